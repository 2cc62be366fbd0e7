"""What `help(swarmadapt)` and a type checker see of the package."""

import ast
import inspect
import pydoc
import re

import swarmadapt


def test_help_names_everything_public_under_the_extra_that_it_needs():
    shown = {}
    for extra, block in re.findall(r"With (.+):\n((?: +\S.*\n)+)", swarmadapt.__doc__):
        for names in re.findall(r"^ {4}(\w+(?:, \w+)*)", block, re.MULTILINE):
            shown |= dict.fromkeys(names.split(", "), extra)
    assert shown == {
        name: f"swarmadapt[{extra}]" if extra else "no extra"
        for name, (_, extra) in swarmadapt._PUBLIC.items()
    }
    assert "With swarmadapt[optuna]" in pydoc.render_doc(swarmadapt)


def test_a_type_checker_sees_the_public_names_and_no_others():
    """A ``__getattr__`` in its sight would let it accept any misspelling."""
    body = ast.parse(inspect.getsource(swarmadapt)).body
    branches = {ast.unparse(node.test): node.body for node in body if isinstance(node, ast.If)}
    imported = {alias.name for node in branches["TYPE_CHECKING"] for alias in node.names}
    assert imported == set(swarmadapt._PUBLIC)
    assert [node.name for node in branches["not TYPE_CHECKING"]] == ["__getattr__"]
