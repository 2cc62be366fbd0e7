import json
import os
import shlex
import shutil
import sys

import pytest

from swarmadapt.cli import main


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Workers are started afresh when the environment changes, which would be for every test."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    """The same for every test, for that reason too."""
    return tmp_path_factory.mktemp("command")


@pytest.fixture
def run(shared_folder, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives what it printed."""
    for path in shared_folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    monkeypatch.chdir(shared_folder)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(line, code=0):
        try:
            assert main(shlex.split(line)) == code
        except SystemExit as exit:
            assert exit.code == code
        out, err = capsys.readouterr()
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out + err

    return run
