"""The README, the pages under docs/ and the docstrings: their code runs and their links lead."""

import doctest
import functools
import importlib
import inspect
import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from collections.abc import Callable
from pathlib import Path

import pytest

import swarmadapt
from tests.preloaded import run_preloaded

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "swarmadapt").rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SETUP = re.compile(r"^(?:make|(?:python3? -m )?pip install) .*$", re.MULTILINE)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def check_without_running(command):
    """`make test` would run these tests again, and `pip install` would change their environment."""
    words = shlex.split(command, comments=True)
    if words[0] == "make":
        subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
        return
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = re.fullmatch(r"\.(?:\[(.+)\])?", words[-1])
    assert extras, f"{command!r} must install from the source folder"
    assert set(re.findall(r"\w+", extras[1] or "")) <= project["optional-dependencies"].keys()


def as_script(text):
    """A page's blocks as one Python program, whose line numbers are the page's."""
    lines = []
    for block in FENCE.finditer(text):
        language, code = block[2], textwrap.dedent(block[3])
        assert language in ("python", "bash", "text"), f"a block is marked {language!r}"
        lines += [""] * (text.count("\n", 0, block.start(3)) - len(lines))
        if language == "python":
            lines += code.splitlines()
        elif language == "bash":
            for command in SETUP.findall(code):
                check_without_running(command)
            shell = ["bash", "-euo", "pipefail", "-c", SETUP.sub("", code)]
            lines.append(f"if __name__ == '__main__': __import__('subprocess').check_call({shell})")
    return "\n".join(lines)


@every_page
def test_the_code_of_a_page_runs(page, tmp_path):
    script, folder = tmp_path / f"page_{page.stem.replace('-', '_')}.py", tmp_path / "empty"
    script.write_text(as_script(page.read_text(encoding="utf-8")), encoding="utf-8")
    folder.mkdir()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # As in a console: were the page a main file, Dask's workers would run its other blocks again.
    run = "import sys; exec(compile(open(sys.argv[1], 'rb').read(), sys.argv[1], 'exec'))"
    process = run_preloaded(run, script, cwd=folder, env={**os.environ, "PATH": path})
    assert process.returncode == 0, process.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@every_page
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    sections = re.findall(r"\]\((?!\w+:)([^)#\s]*)#([^)\s]+)", prose)
    assert [(to, at) for to, at in sections if at not in anchors(page.parent / (to or page))] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.name})" not in index] == ["index.md"]


def test_the_reference_has_every_public_name_with_its_arguments():
    listing = (ROOT / "tests" / "release" / "public_names.txt").read_text(encoding="utf-8")
    expected = {}
    for line in listing.splitlines():
        name, argument = re.match(r"(?:method )?([\w.]+)(?:(?:\(| option )(\w+))?", line).groups()
        expected.setdefault(name, set()).update([argument] if argument else [])
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[`([\w.]+)`\]\(\S+\) \| \w[^|\n]*\|(.*)$", reference, re.MULTILINE)
    assert {name: set(re.findall(r"\w+", arguments)) for name, arguments in rows} == expected


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    # Public classes give the package as their module, so doctest would pass them over.
    defined = re.findall(r"^(?:class|def) (\w+)", inspect.getsource(module), re.MULTILINE)
    public = {key: one for key in defined if (one := vars(module)[key]).__module__ != name}
    docstrings = {key: inspect.getdoc(one) for key, one in public.items()}
    monkeypatch.setattr(module, "__test__", docstrings, raising=False)
    failed, attempted = doctest.testmod(
        module,
        extraglobs={name: getattr(swarmadapt, name) for name in swarmadapt.__all__},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert failed == 0 < attempted


def documented(heading, public):
    """The names that one section of a NumPy-style docstring describes."""
    pattern = rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n---+$|\Z)"
    section = re.search(pattern, inspect.cleandoc(public.__doc__ or ""), re.M | re.S)
    entries = re.findall(r"^(\S[^:\n]*)", section[1], re.M) if section else []
    return set(re.findall(r"\w+", " ".join(entries)))


def own_members(kind):
    """Its public methods and properties, less those that a host's base class documents."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("swarmadapt")]
    theirs = {name for base in kind.__mro__ if base not in ours for name in vars(base)}
    names = {name for base in ours for name in vars(base) if not name.startswith("_")} - theirs
    members = {name: getattr(kind, name) for name in sorted(names)}
    kinds = (Callable, property, functools.cached_property)
    return {name: one for name, one in members.items() if isinstance(one, kinds)}


@pytest.mark.parametrize("name", [name for name in swarmadapt._PUBLIC if not name.isupper()])
def test_a_public_name_has_a_numpy_docstring(name):
    public = getattr(swarmadapt, name)
    members = own_members(public) if inspect.isclass(public) else {}
    for label, member in {name: public, **members}.items():
        docstring = inspect.cleandoc(member.__doc__ or "")
        assert docstring.split("\n\n")[0].endswith("."), f"{label} has no summary"
        if callable(member):
            parameters = set(inspect.signature(member).parameters) - {"self"}
            assert parameters - documented("Parameters", member) == set(), label
