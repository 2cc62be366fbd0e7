"""The results file of a campaign under way: only ever appended to, and by one campaign."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from swarmadapt.experiments.reading.layout import COLUMNS, RESULTS
from swarmadapt.storage.tables.names import csv_line
from swarmadapt.storage.tables.sheets import Row, open_sheet

_HEADER = csv_line(list(COLUMNS)).encode()
_WITHOUT_SEARCH = tuple(name for name in COLUMNS if name != "search")  # as release 0.1.0 wrote it
_TAIL = 200_000  # longer than any row


def results_path(given: Any) -> Path:
    """A folder, or a name without a suffix, stands for the results.csv in it."""
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"The results file must be given as a path, but got {given!r}.")
    path = Path(given).expanduser()
    is_folder = path.is_dir() or not (path.suffix or path.exists())
    return path / "results.csv" if is_folder else path


class Journal:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self._columns: tuple[str, ...] = COLUMNS
        self._torn = False
        self._ready = False

    def refusal(self, why: str) -> FileExistsError:
        return FileExistsError(
            f"{self.path} {why}. It is left as it is: write this campaign to another file."
        )

    def rows(self) -> Iterator[Row]:
        """The runs that the file already holds."""
        self._file.seek(0)
        head = self._file.read(len(_HEADER) + 5).removeprefix(b"\xef\xbb\xbf")
        if not head:
            return
        if head.splitlines()[:1] == [",".join(_WITHOUT_SEARCH).encode()]:
            self._columns = _WITHOUT_SEARCH
        elif head.splitlines()[:1] != _HEADER.splitlines():
            raise self.refusal("is not a results table in the form that compare() writes")
        with open_sheet(self.path, RESULTS) as sheet:
            for row in sheet:
                self._torn = row.torn
                if not self._torn:
                    yield row

    def append(self, cells: dict[str, str]) -> None:
        text = b"" if self._ready else self._mend()
        self._file.write(text + csv_line([cells.get(name, "") for name in self._columns]).encode())
        self._file.flush()
        self._ready = True

    def _mend(self) -> bytes:
        """Drop the half of a row that a killed campaign left; give what must come first."""
        size = self._file.seek(0, os.SEEK_END)
        start = self._file.seek(max(size - _TAIL, 0))
        tail = self._file.read()
        if self._torn:
            self._file.truncate(start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1)
            return b""
        return _HEADER if not size else b"" if tail.endswith((b"\n", b"\r")) else b"\n"


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file, contextlib.ExitStack() as stack:
        journal = Journal(path, file)
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Closing would not unlock it while a forked worker has the descriptor.
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
            except BlockingIOError:
                raise journal.refusal("is being written by another campaign") from None
            except OSError:
                pass  # some network file systems have no locks
        yield journal
