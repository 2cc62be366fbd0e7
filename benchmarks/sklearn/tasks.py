"""Ten tuning tasks on the data sets that scikit-learn ships, small enough to repeat often."""

from dataclasses import dataclass
from typing import Any

from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler, minmax_scale, scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

FOLDS = 3
MOST_TRAINING_ROWS = 360


@dataclass(frozen=True)
class Task:
    data: str
    estimator: Any
    space: dict[str, Any]

    def split(self, seed: int) -> tuple[Any, ...]:
        """Training and held-out data, and the folds, all of which change with the seed."""
        X, y = getattr(datasets, f"load_{self.data}")(return_X_y=True)
        regression = self.data == "diabetes"
        X, y = (scale(X), scale(y)) if regression else (minmax_scale(X), y)
        rows = min(MOST_TRAINING_ROWS, int(0.7 * len(y)))
        parts = train_test_split(
            X, y, train_size=rows, random_state=seed, stratify=None if regression else y
        )
        folds = (KFold if regression else StratifiedKFold)(FOLDS, shuffle=True, random_state=seed)
        return *parts, folds


TREE = {
    "max_depth": randint(1, 16),
    "min_samples_split": randint(2, 41),
    "min_samples_leaf": randint(1, 31),
    "max_features": uniform(0.05, 0.95),
}

TASKS = {
    "svc": Task(
        "digits",
        SVC(),
        {
            "C": loguniform(1e-3, 1e3),
            "gamma": loguniform(1e-5, 1e1),
            "kernel": ["rbf", "poly", "sigmoid"],
            "coef0": uniform(0, 2),
        },
    ),
    "svr": Task(
        "diabetes",
        SVR(),
        {"C": loguniform(1e-3, 1e2), "gamma": loguniform(1e-5, 1), "epsilon": loguniform(1e-3, 1)},
    ),
    "kernel_ridge": Task(
        "diabetes",
        KernelRidge(),
        {
            "alpha": loguniform(1e-5, 1e2),
            "gamma": loguniform(1e-5, 1e1),
            "kernel": ["rbf", "laplacian", "polynomial"],
        },
    ),
    "tree": Task(
        "breast_cancer",
        DecisionTreeClassifier(random_state=0),
        {**TREE, "criterion": ["gini", "entropy"], "ccp_alpha": loguniform(1e-5, 1e-1)},
    ),
    "regression_tree": Task(
        "diabetes",
        DecisionTreeRegressor(random_state=0),
        {**TREE, "splitter": ["best", "random"]},
    ),
    "forest": Task(
        "wine",
        RandomForestClassifier(8, random_state=0),
        {**TREE, "criterion": ["gini", "entropy"], "bootstrap": [True, False]},
    ),
    "boosting": Task(
        "diabetes",
        GradientBoostingRegressor(random_state=0),
        {
            "n_estimators": randint(5, 41),
            "learning_rate": loguniform(1e-2, 1),
            "max_depth": randint(1, 6),
            "min_samples_leaf": randint(1, 41),
            "subsample": uniform(0.3, 0.7),
            "max_features": uniform(0.1, 0.9),
            "ccp_alpha": loguniform(1e-6, 1e-1),
        },
    ),
    "mlp": Task(
        "digits",
        MLPClassifier(max_iter=12, random_state=0),
        {
            "hidden_layer_sizes": [(16,), (48,), (24, 24)],
            "activation": ["relu", "tanh", "logistic"],
            "alpha": loguniform(1e-6, 1e1),
            "learning_rate_init": loguniform(1e-4, 1),
            "batch_size": randint(40, 201),
            "beta_1": uniform(0.5, 0.49),
        },
    ),
    "sgd": Task(
        "breast_cancer",
        SGDClassifier(penalty="elasticnet", random_state=0),
        {
            "loss": ["hinge", "log_loss", "modified_huber", "perceptron"],
            "alpha": loguniform(1e-7, 1),
            "l1_ratio": uniform(0, 1),
            "learning_rate": ["constant", "invscaling", "adaptive"],
            "eta0": loguniform(1e-4, 1e1),
            "power_t": uniform(0.1, 0.8),
            "max_iter": randint(5, 61),
            "tol": loguniform(1e-5, 1e-1),
            "average": [False, True],
            "class_weight": [None, "balanced"],
        },
    ),
    "pipeline": Task(
        "digits",
        Pipeline([("scale", None), ("pca", PCA()), ("knn", KNeighborsClassifier())]),
        {
            "scale": [StandardScaler(), MinMaxScaler(), "passthrough"],
            "pca__n_components": randint(2, 51),
            "pca__whiten": [False, True],
            "knn__n_neighbors": randint(1, 31),
            "knn__weights": ["uniform", "distance"],
            "knn__metric": ["euclidean", "manhattan", "cosine"],
        },
    ),
}
