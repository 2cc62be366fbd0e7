"""Users' files: their paths, and adding whole lines whatever befalls the disk or the process."""

import contextlib
import errno
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import Any

_SYNC_INTERVAL = 1.0  # seconds; a kill loses nothing anyway, so this is for a power cut


def read_path(name: str, given: Any) -> Path:
    """An absolute path, so that an objective which changes directory does not move the file."""
    if not isinstance(given, str | bytes | os.PathLike) or not os.fspath(given):
        raise TypeError(f"{name} must be the path of a file, but got {given!r}.")
    path = Path(os.path.realpath(os.path.expanduser(os.fsdecode(given))))
    if path.exists() and not path.is_file():
        raise ValueError(f"{name} must be the path of an ordinary file, but {path} is not one.")
    return path


def results_path(given: Any) -> Path:
    """A folder, or a name without a suffix, stands for the results.csv in it."""
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"The results file must be given as a path, but got {given!r}.")
    path = Path(given).expanduser()
    is_folder = path.is_dir() or not (path.suffix or path.exists())
    return path / "results.csv" if is_folder else path


def _open_locked(path: Path) -> FileIO:
    file = FileIO(path, "a+")
    if sys.platform != "win32":
        import fcntl

        try:  # unlike flock, this is not inherited by a forked worker that outlives the run
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks
            if error.errno in (errno.EACCES, errno.EAGAIN):
                file.close()
                raise BlockingIOError(path) from None
    return file


class Appender:
    """Lines that the disk has no room for wait in memory. BlockingIOError if the file is in use."""

    def __init__(self, path: Path) -> None:
        self.path, self._is_new = path, not path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = _open_locked(path)
        self._size = self._file.seek(0, os.SEEK_END)  # of the part that is to stay
        self._has_stump = False  # whether more than that is in the file
        self._waiting = bytearray()
        self._replaces = False
        self._has_warned = self._may_write = False
        # The size that the file should have, and its last additions with all that are waiting.
        self.ending: dict[str, Any] = {"size": self._size, "texts": []}
        self._synced_at = time.monotonic()

    def restore(self, ending: Any) -> None:
        """Given an earlier `ending`, have what the file lacks of it wait to be written."""
        with contextlib.suppress(TypeError, KeyError, ValueError):
            text = "".join(ending["texts"]).encode()
            start = int(ending["size"]) - len(text)
            if 0 <= start <= self._size <= start + len(text):
                self._file.seek(start)
                if text.startswith(there := self._file.readall()):
                    whole = there.rfind(b"\n") + 1
                    self.drop_last(len(there) - whole)
                    self._waiting += text[whole:]
                    self.ending.update(size=start + len(text), texts=list(ending["texts"]))

    def lines(self) -> Iterator[bytes]:
        """Those that are waiting too."""
        left = self._size
        with open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(0)
            while line := file.readline(left):
                left -= len(line)
                yield line
        yield from bytes(self._waiting).splitlines(keepends=True)

    def drop_last(self, count: int) -> None:
        """Cut so many bytes from the end, but not before the first `add` or `mend`."""
        if count:
            self._size, self._has_stump = self._size - count, True
            self.ending.update(size=self._size, texts=[])

    def mend(self) -> None:
        """Have `close` make the file whole, even if nothing was added."""
        self._may_write = True

    def add(self, text: str) -> None:
        lines, self._may_write = text.encode(), True
        self._waiting += lines
        self.ending["size"] += len(lines)
        self.ending["texts"].append(text)
        try:
            self._write()
            del self.ending["texts"][:-2]
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                self._warn(
                    f"cannot be written ({error}). The rows so far are whole. The run goes on, "
                    "and adds the others when it can"
                )

    def replace(self, text: str) -> None:
        """Put this in the place of all that the file holds, in one step."""
        self._waiting, self._replaces = bytearray(), self._size > 0
        self.ending.update(size=0, texts=[])
        self.add(text)

    def close(self) -> None:
        try:
            self._synced_at = -_SYNC_INTERVAL
            if self._may_write:
                self._write()
        except OSError as error:
            self._warn(f"cannot be written ({error}), and lacks the last evaluations")
        finally:
            self._file.close()
            if self._is_new and not self._size:
                self.path.unlink(missing_ok=True)

    def _warn(self, text: str) -> None:
        warnings.warn(f"The log {self.path} {text}.", RuntimeWarning, stacklevel=3)

    def _write(self) -> None:
        if self._replaces:
            self._swap()
        if self._has_stump:
            self._file.truncate(self._size)
            self._has_stump = False
        while self._waiting:
            self._append()
        if time.monotonic() - self._synced_at >= _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def _append(self) -> None:
        """A full disk takes a part of what it is given. Of that, only whole lines stay."""
        written = os.write(self._file.fileno(), self._waiting)
        whole = self._waiting.rfind(b"\n", 0, written) + 1
        self._size += whole
        del self._waiting[:whole]
        if whole < written or not written:
            self._has_stump = True
            self._file.truncate(self._size)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _swap(self) -> None:
        partial = self.path.with_name(f"{self.path.name}.partial")
        try:
            with partial.open("wb") as file:
                file.write(self._waiting)
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(self.path, partial)
            self._file.close()  # Windows replaces no open file
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)
            if self._file.closed:
                self._file = _open_locked(self.path)
        self._size, self._has_stump = len(self._waiting), False
        self._waiting, self._replaces = bytearray(), False
