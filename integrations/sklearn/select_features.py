"""Find the measurements that tell three wines apart, among 87 columns of noise.

python integrations/sklearn/select_features.py [--subsets 200]
"""

import argparse

import numpy as np
import pandas as pd
from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from swarmadapt import SwarmFeatureSelector


def noisy_wines() -> tuple[pd.DataFrame, pd.Series]:
    X, y = load_wine(return_X_y=True, as_frame=True)
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((len(X), 87)))
    return X.join(noise.add_prefix("noise_")), y


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subsets", type=int, default=200)
    args = parser.parse_args()

    X, X_test, y, y_test = train_test_split(*noisy_wines(), test_size=0.4, random_state=0)
    model = KNeighborsClassifier()
    selector = SwarmFeatureSelector(model, n_iter=args.subsets, cv=3, random_state=0)
    for name, steps in [("All features", [model]), ("Selected features", [selector, model])]:
        pipeline = make_pipeline(StandardScaler(), *steps).set_output(transform="pandas").fit(X, y)
        print(f"{name}: held-out accuracy {pipeline.score(X_test, y_test):.3f}")

    print("The best subset of each size, and its cross-validated score:")
    for size, score in zip(selector.front_["n_features"], selector.front_["score"], strict=True):
        names = selector.choose(n_features=size).get_feature_names_out()
        print(f"{size:3} {score:.3f}", ", ".join(names))


if __name__ == "__main__":
    main()
