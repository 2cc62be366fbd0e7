"""Users' files: their paths, and how they are written whatever befalls the disk or the process."""

import contextlib
import errno
import glob
import io
import itertools
import os
import reprlib
import secrets
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from swarmadapt.core.notices import warn
from swarmadapt.storage.sheets import csv_line, split_lines, trimmed

_TOKEN_BYTES = 6
_SYNC_INTERVAL = 1.0  # seconds; a kill loses nothing anyway, so this is for a power cut
_PAUSE = 0.02  # seconds, for another program to finish with a file
_PAUSES = 25
_RECENT = 4_000_000  # bytes of the last rows that stay in memory, to be put back if they are lost


def is_path(given: Any) -> bool:
    return isinstance(given, str | bytes | os.PathLike) and bool(os.fspath(given))


def read_path(name: str, given: Any) -> Path:
    """An absolute path, so that an objective which changes directory does not move the file."""
    if not is_path(given):
        raise TypeError(f"{name} must be the path of a file, but got {reprlib.repr(given)}.")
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


def write_whole(path: Path, data: bytes | bytearray) -> None:
    """Replace ``path`` in one step. If anything fails, the file that was there stays whole."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(_TOKEN_BYTES)}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, partial)
        # Windows replaces no file that is open, as a reader or a virus scanner may have it briefly.
        for _ in range(_PAUSES if sys.platform == "win32" else 0):
            with contextlib.suppress(PermissionError):
                return os.replace(partial, path)
            time.sleep(_PAUSE)
        os.replace(partial, path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def remove_partials(path: Path) -> None:
    """Clear away what a process left that was killed in `write_whole`."""
    token = "[0-9a-f]" * (2 * _TOKEN_BYTES)
    for partial in path.parent.glob(f"{glob.escape(path.name)}.{token}.partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


class InUseError(Exception):
    """Another run is adding to the file."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """By a file beside it: a lock on the file itself would end when an editor replaces that, and
    on Windows would keep readers out.
    """
    import filelock  # slow to import, and most runs write no file

    beside = path.with_name(f".{path.name}.lock")
    lock = filelock.FileLock(beside, blocking=False, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InUseError(path) from None
    except OSError:
        pass  # some network file systems have no locks, and some folders take no new file
    try:
        yield
    finally:
        if lock.is_locked:
            # Only its holder may remove it. Windows refuses, and there the release does it.
            with contextlib.suppress(OSError):
                beside.unlink()
            lock.release()


def _state(path: str) -> tuple[int, int] | None:
    """Which file has this name, and its size."""
    try:
        found = os.stat(path)
    except FileNotFoundError:
        return None
    return found.st_ino, found.st_size


def _text(data: bytes | bytearray) -> Iterable[str]:
    return io.StringIO(data.decode("utf-8", "surrogateescape"), newline="")


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


@dataclass
class Ending:
    """The size that a file should have, and its last additions with all that are waiting."""

    size: int
    texts: list[str] = field(default_factory=list)


class Appender:
    """Adds whole rows to a CSV file that no other run may add to meanwhile.

    Rows that the disk has no room for wait in memory. Rows that are lost when another program
    saves the file are added again; the columns ``key`` tell them apart. ``what`` is the file's
    name in a warning. Nothing is written before the first `add` or `mend`.
    """

    def __init__(self, path: Path, what: str, key: Sequence[str]) -> None:
        self.path, self._name, self._what, self._key = path, str(path), what, key
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            stack.enter_context(locked(path))
            self._is_new = not path.exists()
            self._open()
            self._lock = stack.pop_all()
        self._waiting = bytearray()
        self._replaces = self._has_warned = self._may_write = False
        self._synced_at = time.monotonic()
        self.ending = Ending(self._size)

    def lines(self, longest: int = -1) -> Iterator[str]:
        """Those that are waiting too. Bytes that are not UTF-8 come as surrogates."""
        if self._may_write:
            with contextlib.suppress(OSError):
                self._follow()
        if not self._replaces:
            yield from self._written_lines(longest)
        yield from _text(self._waiting)

    def restore(self, ending: Ending) -> None:
        """Given an earlier `ending`, have what the file lacks of it wait to be written."""
        text = _bytes("".join(ending.texts))
        start = ending.size - len(text)
        if 0 <= start <= self._size <= ending.size:
            self._file.seek(start)
            if text.startswith(there := self._file.readall()):
                whole = there.rfind(b"\n") + 1
                self._shorten(start + whole)
                self._waiting += text[whole:]
                self.ending.size, self.ending.texts = ending.size, list(ending.texts)

    def drop_from(self, line: int) -> None:
        """Cut this line, counted from 1, and all after it."""
        self._shorten(sum(map(len, map(_bytes, itertools.islice(self.lines(), line - 1)))))

    def replace(self, text: str) -> None:
        """Put this in the place of all that the file holds, in one step."""
        self._waiting, self._replaces = bytearray(), self._size > 0
        self.ending.size, self.ending.texts = 0, []
        self._queue(text)

    def add(self, text: str) -> None:
        self._may_write = True
        self._queue(text)
        try:
            self._write()
            del self.ending.texts[:-2]
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                self._warn(
                    f"cannot be written ({error}). The rows so far are whole. The run goes on, "
                    "and adds the others when it can"
                )

    def mend(self) -> None:
        """Have `close` make the file whole, even if nothing was added."""
        self._may_write = True
        remove_partials(self.path)

    def close(self) -> None:
        with self._lock:
            try:
                self._synced_at = -_SYNC_INTERVAL
                if self._may_write:
                    self._write()
            except OSError as error:
                self._warn(f"cannot be written ({error}), and lacks the last evaluations")
            finally:
                self._file.close()
                if self._is_new and _state(self._name) == (self._inode, 0):
                    self.path.unlink()

    def _warn(self, text: str) -> None:
        warn(f"The {self._what} {self.path} {text}.", RuntimeWarning)

    def _open(self) -> None:
        self._file = io.FileIO(self.path, "a+")
        self._inode = self.path.stat().st_ino
        self._size = self._stump = 0  # of the part that is to stay, and of what follows it
        self._recent = bytearray()  # the header and the last rows
        self._forgotten = 0  # the rows between those
        self._file.seek(0)
        while block := self._file.read(1 << 20):
            self._remember(block)

    def _remember(self, written: bytes | bytearray) -> None:
        recent = self._recent
        recent += written
        self._size += len(written)
        if len(recent) > 2 * _RECENT and (start := recent.find(b"\n") + 1):
            end = recent.find(b"\n", len(recent) - _RECENT) + 1 or len(recent)
            self._forgotten += recent.count(b"\n", start, end)
            del recent[start:end]

    def _shorten(self, size: int) -> None:
        if (count := self._size - size) > 0:
            self._size, self._stump = size, self._stump + count
            del self._recent[-count:]
            self.ending.size, self.ending.texts = size, []

    def _written_lines(self, longest: int = -1) -> Iterator[str]:
        left, descriptor = self._size, self._file.fileno()
        with open(
            descriptor, encoding="utf-8", errors="surrogateescape", newline="", closefd=False
        ) as file:
            file.seek(0)
            while left > 0 and (line := file.readline(longest)):
                left -= len(line) if line.isascii() else len(_bytes(line))
                yield line

    def _queue(self, text: str) -> None:
        data = _bytes(text)
        self._waiting += data
        self.ending.size += len(data)
        self.ending.texts.append(text)

    def _write(self) -> None:
        if self._replaces:
            self._swap()
        self._follow()
        if self._stump:
            self._file.truncate(self._size)
            self._stump = 0
        if self._waiting and self._size and not self._recent.endswith((b"\n", b"\r")):
            self._wait_first(b"\n")
        while self._waiting:
            self._append()
        if time.monotonic() - self._synced_at >= _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def _append(self) -> None:
        """A full disk takes a part of what it is given. Of that, only whole lines stay."""
        written = os.write(self._file.fileno(), self._waiting)
        whole = self._waiting.rfind(b"\n", 0, written) + 1
        self._remember(self._waiting if whole == len(self._waiting) else self._waiting[:whole])
        del self._waiting[:whole]
        if whole < written or not written:
            self._stump = written - whole
            self._file.truncate(self._size)
            self._stump = 0
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _swap(self) -> None:
        self._file.close()  # Windows replaces no open file
        try:
            write_whole(self.path, self._waiting)
        finally:
            self._open()
        self._waiting, self._replaces = bytearray(), False

    def _wait_first(self, data: bytes) -> None:
        self._waiting[:0] = data
        self.ending.size = self._size + len(self._waiting)
        self.ending.texts = ["".join(_text(self._waiting))]

    def _follow(self) -> None:
        """If another program has saved, moved or removed the file, go on in what has its name."""
        state = _state(self._name)
        if state == (self._inode, self._size + self._stump) or self._replaces:
            return
        for _ in range(_PAUSES):  # it may be in the middle of saving
            time.sleep(_PAUSE)
            if state == (state := _state(self._name)):
                break
        is_replaced = state is None or state[0] != self._inode
        is_whole = is_replaced and self._forgotten > 0  # the file that was there is still open
        ours = "".join(self._written_lines() if is_whole else _text(self._recent))
        forgotten, before = 0 if is_whole else self._forgotten, self._file
        self._open()
        before.close()
        header, *rows = [trimmed(line.cells) for line in split_lines(_text(_bytes(ours)))] or [[]]
        if (found := self._count_keys(header)) is None:
            aside = self._set_aside()
            self._wait_first(_bytes(ours))
            self._warn(
                "was saved with other columns, separators or encoding during the run, and has "
                f"been written again{' from its last rows' * bool(forgotten)}. What was saved is "
                f"now in {aside.name}"
            )
        else:
            self._put_back(header, rows, found, forgotten)

    def _keys(self, header: list[str], rows: Iterable[list[str]]) -> Iterator[tuple[str, ...]]:
        places = [header.index(title) for title in self._key if title in header]
        for row in rows:  # a spreadsheet may change the case, and pandas write 7 as 7.0
            cells = row if len(row) >= len(header) else [""] * len(header)
            yield tuple(cells[i].strip().casefold().removesuffix(".0") for i in places)

    def _count_keys(self, header: list[str]) -> Counter[tuple[str, ...]] | None:
        """Of the rows that the file has now. None if ours would not fit under its header."""
        rows = (line.cells for line in split_lines(self._written_lines()))
        try:
            if trimmed(next(rows, header)) == header:
                return Counter(filter(any, self._keys(header, rows)))
        except ValueError:
            pass
        return None

    def _set_aside(self) -> Path:
        stem, suffix = self.path.stem, self.path.suffix
        names = (self.path.with_name(f"{stem}.saved-{n}{suffix}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        shutil.copyfile(self.path, aside)
        self._shorten(0)
        return aside

    def _put_back(
        self,
        header: list[str],
        rows: list[list[str]],
        found: Counter[tuple[str, ...]],
        forgotten: int,
    ) -> None:
        lost = []
        for row, key in zip(rows, self._keys(header, rows), strict=True):
            if any(key):
                found[key] -= 1
                lost += [row] * (found[key] < 0)
        start = [header] if header and not self._size else []
        self._wait_first(_bytes("".join(map(csv_line, start + lost))))
        if lost:
            self._warn(
                f"was saved, moved or removed during the run, and had lost {len(lost):,} rows. "
                "They have been added again"
            )
        if (gone := forgotten - found.total() - len(lost)) > 0:
            self._warn(f"was saved during the run without {gone:,} rows, too old to be put back")
