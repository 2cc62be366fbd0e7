"""Imports run one way."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "swarmadapt"

# A part may import itself and the layers below its own. A migration belongs to the layer of the
# class that it serves, so for those only cycles are ruled out.
LAYERS = [
    {"core"},
    {"space"},
    {"moves"},
    {"models"},
    {"searchers", "problems"},
    {"engine"},
    {"storage"},
    {"optimizer", "evaluation"},
    {"adapters", "experiments"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
FILES = {".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}


def imported(module):
    """The package's own modules that it imports, even inside a function."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.startswith("swarmadapt.") and name != "swarmadapt.__version__":
                name = name.removeprefix("swarmadapt.")
                parent = name.rpartition(".")[0]
                places = (name, f"{name}.__init__", parent, f"{parent}.__init__", "__init__")
                yield next(place for place in places if place in FILES)


@pytest.fixture(scope="module")
def imports():
    return {module: set(imported(module)) for module in FILES}


def test_no_part_imports_from_its_own_layer_or_above(imports):
    upwards = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others
        for part, other_part in [(module.split(".")[0], other.split(".")[0])]
        if part != other_part and "migrations" not in (part, other_part)
        if HEIGHT[other_part] >= HEIGHT[part]
    ]
    assert upwards == []
    assert "space.space" in imports["engine.settings"]


def test_no_modules_import_each_other(imports):
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(FILES)


def test_only_optimizer_reads_its_engine():
    readers = [name for name, path in FILES.items() if "._engine" in path.read_text("utf-8")]
    assert readers == ["optimizer"]


def test_nothing_private_is_imported_from_another_package():
    names = [
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for path in FILES.values()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    assert "sklearn.base.BaseEstimator" in names
    assert [name for name in names if "._" in name and not name.startswith("swarmadapt.")] == []
