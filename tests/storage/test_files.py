"""The appender behind logs and results tables, and the write behind checkpoints."""

import contextlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from swarmadapt.storage import files
from swarmadapt.storage.files import Appender, InUseError, write_whole

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows moves no open file")
HOLD = """
import os, pathlib, select, sys
from swarmadapt.storage.files import Appender

file = Appender(pathlib.Path(sys.argv[1]), "log", ["n"])
can_fork = hasattr(os, "fork")
if can_fork and not os.fork():  # a worker that outlives its run, until the pipe is closed
    print(flush=True)
    hangup = select.poll()
    hangup.register(0, select.POLLHUP)
    hangup.poll()
else:
    print(end="" if can_fork else "\\n", flush=True)
    os.read(0, 1)
os._exit(0)
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PAUSE", 0)
    return tmp_path / "rows.csv"


def opened(path):
    return contextlib.closing(Appender(path, "log", ["n"]))


def table(*numbers):
    return "n,x\n" + "".join(f"{n},0.5\n" for n in numbers)


def in_place(path, text):
    path.write_bytes(text.encode())


def by_renaming(path, text):
    in_place(path.with_suffix(".new"), text)
    path.with_suffix(".new").replace(path)


SAVES = pytest.mark.parametrize("save", [in_place, pytest.param(by_renaming, marks=posix_only)])


def test_the_lock_holds_between_threads_and_after_reading(path):
    with opened(path) as file, ThreadPoolExecutor(1) as thread:
        file.add(table(1))
        assert path.read_text() == table(1)
        with pytest.raises(InUseError):
            thread.submit(opened, path).result()
    with opened(path) as file:
        assert list(file.lines()) == table(1).splitlines(keepends=True)
    assert os.listdir(path.parent) == [path.name]


@posix_only
def test_the_lock_holds_after_an_editor_replaces_the_file(path):
    with opened(path):
        by_renaming(path, table(1))
        with pytest.raises(InUseError):
            opened(path)


def test_the_lock_of_another_process_holds_until_that_dies(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", HOLD, path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InUseError):
            opened(path)
        other.stdin.write(b".")
        other.wait()
        with opened(path) as file:
            file.add(table(1))
    assert os.listdir(path.parent) == [path.name]


@SAVES
@pytest.mark.filterwarnings("error")
def test_a_save_that_loses_nothing_is_followed_in_silence(path, save):
    with opened(path) as file:
        file.add(table(1, 2))
        save(path, edited := "\ufeffn,x,\r\n2,0.5,a note\r\n1,0.50,")
        file.add("3,0.5\n")
    assert path.read_bytes().decode() == edited + "\n3,0.5\n"


@SAVES
@pytest.mark.parametrize("more", [[], [4]])
def test_rows_that_an_older_copy_lacks_are_added_again(path, save, more):
    in_place(path, table(1, 2))  # an earlier run, with the same numbers
    with pytest.warns(RuntimeWarning, match="had lost 2 rows"), opened(path) as file:
        file.add("1,0.5\n2,0.5\n3,0.5\n")
        save(path, table(1, 2, 1))
        for number in more:
            file.add(f"{number},0.5\n")
    assert path.read_text() == table(1, 2, 1, 2, 3, *more)


@pytest.mark.parametrize(
    "lose", [lambda path: in_place(path, ""), pytest.param(os.remove, marks=posix_only)]
)
def test_a_file_that_is_emptied_or_removed_comes_back(path, lose):
    with pytest.warns(RuntimeWarning, match="had lost 2 rows"), opened(path) as file:
        file.add(table(1, 2))
        lose(path)
        file.add("3,0.5\n")
    assert path.read_text() == table(1, 2, 3)


@SAVES
def test_a_save_in_another_form_is_kept_beside_the_file(path, save):
    with pytest.warns(RuntimeWarning, match=r"now in rows\.saved-1\.csv"), opened(path) as file:
        file.add(table(1, 2))
        save(path, "n;x\n1;0,5\n")
        file.add("3,0.5\n")
    assert path.read_text() == table(1, 2, 3)
    assert path.with_name("rows.saved-1.csv").read_text() == "n;x\n1;0,5\n"


@SAVES
def test_rows_that_have_left_memory_are_put_back_or_counted(path, save, monkeypatch):
    monkeypatch.setattr(files, "_RECENT", 30)
    with pytest.warns(RuntimeWarning) as caught, opened(path) as file:
        file.add(table(*range(10, 40)))
        save(path, table(10, 11))
    if save is by_renaming:
        assert path.read_text() == table(*range(10, 40))
    else:
        assert path.read_text() == table(10, 11, *range(36, 40))
        assert "without 24 rows" in str(caught[-1].message)


def test_a_file_that_is_open_elsewhere_is_replaced_or_stays_whole(path, monkeypatch):
    path.write_bytes(b"old")
    with path.open("rb") as reader:
        if sys.platform == "win32":
            with pytest.raises(PermissionError):
                write_whole(path, b"new")
            assert reader.read() == b"old"
        monkeypatch.setattr(files.time, "sleep", lambda _: reader.close())
        write_whole(path, b"new")
    assert (path.read_bytes(), os.listdir(path.parent)) == (b"new", [path.name])
