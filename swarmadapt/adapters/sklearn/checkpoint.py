"""The checkpoint of a search or a selector: its candidates, and each fit that has finished.

It holds no state of the search. A resumed call searches again with the same seed and is given the
saved fits, so it goes on exactly. If it comes to other candidates, as it does with a larger
``n_iter`` or in a later release, it starts from the saved ones instead.
"""

import json
import os
import secrets
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.parallel import delayed

from swarmadapt import __version__
from swarmadapt.adapters.sklearn.checks import ErrorScore, Fit, Rule, errors_of, optional
from swarmadapt.adapters.sklearn.fingerprints import fingerprint, shown, unfitted_print
from swarmadapt.core.notices import warn
from swarmadapt.storage.checkpoint import container
from swarmadapt.storage.checkpoint.runs import parsing
from swarmadapt.storage.files import InUseError, is_path, locked, read_path, remove_partials

VERSION = 1
PATH_RULE: Rule = optional((is_path, "the path of a file, or of a folder with a slash at its end"))

Fold = tuple[Any, Any]
Task = tuple[Any, tuple[Any, ...], dict[str, Any]]  # as `delayed` makes it

_FIELDS = ("test_scores", "fit_time", "score_time", "n_test_samples", "train_scores", "fit_error")
_FAILED = "failed"  # in place of a score; a resumed call puts its own error_score there
_REPEAT = "Repeat the call that made it, perhaps with a larger n_iter, or name another file"
_FOR_CLONES = (
    "Name another file. Clones share the path, so inside a cross-validation name a folder, with a "
    "slash at its end, and each gets its own file"
)
_FAULTS = {
    "X": "other data: X differs",
    "y": "other data: y differs",
    "groups": "other groups for its folds",
    "folds": "other folds",
    "estimator": "another estimator",
    "scoring": "other scoring",
}


class Call(NamedTuple):
    """All that decides the scores and the candidates of one call of ``fit``."""

    kind: str  # the public class
    search: Any
    X: Any
    y: Any
    params: Mapping[str, Any]
    folds: list[Fold]
    split_again: Callable[[], list[Fold]]
    settings: Mapping[str, Any]  # beyond those that both classes have

    def shuffles_without_seed(self) -> bool:
        cv = self.search.cv
        if not hasattr(cv, "split"):
            return False
        if getattr(cv, "shuffle", True) and not isinstance(
            getattr(cv, "random_state", 0), Integral
        ):
            return True
        return _folds_print(self.split_again()) != _folds_print(self.folds)

    def described(self, is_shuffled: bool) -> dict[str, list[str]]:
        """A hash and a short text for each part, in the order in which they are compared."""
        search, params = self.search, {k: v for k, v in self.params.items() if v is not None}
        seed, scoring = search.random_state, search.scoring
        data = {"X": self.X, "y": self.y, "groups": params.pop("groups", None)}
        data |= {f"fit parameter {name}": params[name] for name in sorted(params)}
        parts = {name: [fingerprint(value), ""] for name, value in data.items()}
        folds = fingerprint(search.cv) if is_shuffled else _folds_print(self.folds)
        parts["folds"] = [folds, _brief(search.cv) if hasattr(search.cv, "split") else ""]
        settings = {
            "estimator": search.estimator,
            "scoring": sorted(scoring, key=str) if type(scoring) in (list, tuple, set) else scoring,
            "random_state": seed if isinstance(seed, Integral) else None,
            "method": search.method,
            **self.settings,
        }
        return parts | {name: [unfitted_print(one), _brief(one)] for name, one in settings.items()}


def _folds_print(folds: list[Fold]) -> str:
    return fingerprint([np.asarray(rows) for fold in folds for rows in fold])


def _brief(value: Any) -> str:
    return textwrap.shorten(shown(value), 160, placeholder=" ...")


@contextmanager
def opened(call: Call, seed: int) -> Iterator["Checkpoint"]:
    """The call's checkpoint, which no other may use meanwhile. ``seed`` is for a new one."""
    is_shuffled = call.shuffles_without_seed()
    parts, given = call.described(is_shuffled), call.search.checkpoint
    if os.fsdecode(given).endswith(("/", os.sep)):
        folder = Path(os.fsdecode(given)).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        name = fingerprint([call.kind, {name: part[0] for name, part in parts.items()}])[:16]
        given = folder / f"{name}.ckpt"
    path = read_path("checkpoint", given)
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path))
        except InUseError:
            raise container.refusal(path, "is in use by another search", _FOR_CLONES) from None
        checkpoint = Checkpoint(path, call, parts, seed, is_shuffled)
        stack.callback(checkpoint.close)
        yield checkpoint


class Checkpoint:
    """A candidate is a text here. The file is written by `begin`, and again after every fit."""

    def __init__(
        self, path: Path, call: Call, parts: dict[str, list[str]], seed: int, is_shuffled: bool
    ) -> None:
        self.path, self.seed, self.folds = path, seed, call.folds
        self.candidates: list[str] = []
        self.given = 0  # the first so many are given to the search, which proposes the others
        self.draws = 0  # of a distribution that can only be sampled
        self.seconds = 0.0  # that earlier calls took
        self._kind, self._parts, self._error_score = call.kind, parts, call.search.error_score
        self._numbers: dict[str, int] = {}
        self._fits: dict[tuple[int, int], Fit] = {}
        self._lines = bytearray()  # kept as text, so that a write need not encode them all again
        self._shuffled = _packed(call.folds) if is_shuffled else []
        self._began, self._writing = time.monotonic(), threading.Lock()
        self._is_new, self._is_unsaved, self._is_closed = not path.exists(), False, False
        self._error: OSError | None = None
        self._has_warned = False
        if not self._is_new:
            self._read()
        if (count := len(self.candidates)) > (n_iter := call.search.n_iter):
            fault = f"has {count} candidates, which is more than n_iter={n_iter}"
            raise container.refusal(path, fault, "Raise n_iter, or name another file")

    def begin(self) -> None:
        """Write a new file, so that a bad path shows before the first fit."""
        if self._is_new:
            container.write(self.path, self._as_bytes())
        remove_partials(self.path)

    def agrees(self, done: int, candidates: Sequence[str]) -> bool:
        """Whether these are the saved ones that follow the first ``done``, as far as those go."""
        saved = self.candidates[done : done + len(candidates)]
        return saved == list(candidates[: len(saved)])

    def start_from_saved(self) -> None:
        """Give the search all the saved candidates, since it does not propose them again."""
        if self.given >= len(self.candidates):
            raise container.refusal(self.path, "has candidates that this search cannot take")
        self.given = len(self.candidates)

    def run(self, candidates: Sequence[str], parallel: Any, tasks: Iterable[Task]) -> list[Fit]:
        """What ``parallel(tasks)`` gives. There is a task for each candidate on each fold."""
        for candidate in candidates:
            if candidate not in self._numbers:
                self._add(candidate)
        keys = [(self._numbers[c], fold) for c in candidates for fold in range(len(self.folds))]
        token = secrets.token_hex(8)
        missing = [
            delayed(_run)(_Address(token, key), function.__wrapped__, *args, **keywords)
            for key, (function, args, keywords) in zip(keys, tasks, strict=True)
            if key not in self._fits
        ]
        parallel.batch_size = 1  # a worker would hold back the results of a larger one
        try:
            _KEEPERS[os.getpid(), token] = self._keep
            for result in parallel(missing) if missing else ():
                self._keep(result.address.key, result.fit)
        finally:
            _KEEPERS.pop((os.getpid(), token), None)
        self._warn_if_unsaved()
        return [dict(self._fits[key]) for key in keys]

    def end(self) -> None:
        """If every fit has failed, keep none: once the cause is mended, they must be made again."""
        if self._fits and len(errors_of([*self._fits.values()])) == len(self._fits):
            self._is_unsaved = False
            self.path.unlink(missing_ok=True)

    def close(self) -> None:
        with self._writing:  # after Ctrl-C, threads may still finish their fits
            self._is_closed = True
            self._write()
        self._warn_if_unsaved()

    def _add(self, candidate: str) -> None:
        self._numbers[candidate] = len(self.candidates)
        self.candidates.append(candidate)
        self._lines += _line(candidate)

    def _keep(self, key: tuple[int, int], fit: Fit) -> None:
        """Any thread may call it, and so it does not raise or warn."""
        with self._writing:
            if key not in self._fits and not self._is_closed:
                self._fits[key], self._is_unsaved = fit, True
                self._lines += _line([*key, *(_marked(fit.get(name)) for name in _FIELDS)])
                self._write()

    def _write(self) -> None:
        if self._is_unsaved:
            try:
                container.write(self.path, self._as_bytes())
            except OSError as error:
                self._error = error
            else:
                self._is_unsaved = False

    def _warn_if_unsaved(self) -> None:
        if self._is_unsaved and not self._has_warned:
            self._has_warned = True
            warn(
                f"{self._error}. The previous checkpoint is whole. The search goes on, and saves "
                "again when it can.",
                RuntimeWarning,
            )

    def _as_bytes(self) -> bytes:
        content = {
            "written_by": __version__,
            "kind": self._kind,
            "version": VERSION,
            "call": self._parts,
            "seed": self.seed,
            "given": self.given,
            "draws": self.draws,
            "seconds": self.seconds + time.monotonic() - self._began,
        }
        lines = np.frombuffer(bytes(self._lines), np.uint8)
        return container.pack(content, [lines, *self._shuffled])

    def _read(self) -> None:
        path = self.path
        content, arrays = container.unpack(path, container.read(path))
        with parsing(path):
            kind, version = content.get("kind", "minimize or Optimizer"), content.get("version")
            is_later = kind == self._kind and version > VERSION
        if kind != self._kind:
            raise container.refusal(path, f"is from {kind}, not {self._kind}", "Name another file")
        if is_later:
            fault = f"has version {version}, and this release reads up to {VERSION}"
            raise container.refusal(path, fault, "Upgrade swarmadapt")
        with parsing(path):
            difference = _difference(content["call"], self._parts)
        if difference is not None:
            raise container.refusal(path, *difference)
        with parsing(path):
            self.seed, self.given, self.draws = (
                int(content[k]) for k in ("seed", "given", "draws")
            )
            self.seconds = float(content["seconds"])
            if self._shuffled:
                self._shuffled, self.folds = arrays[1:], _unpacked(arrays[1:])
            for line in arrays[0].tobytes().splitlines(keepends=True):
                self._read_line(line)

    def _read_line(self, line: bytes) -> None:
        if isinstance(entry := json.loads(line), str):
            return self._add(entry)
        number, fold, *values = entry
        fields = dict(zip(_FIELDS, values, strict=True))
        fit = {"fit_error": None} | {name: v for name, v in fields.items() if v is not None}
        has_failed = fit["fit_error"] is not None
        self._lines += line
        try:
            for name in fit.keys() & {"test_scores", "train_scores"}:
                fit[name] = self._unmarked(fit[name], has_failed)
        except _MustRaise:
            return None
        self._fits[number, fold] = fit
        return None

    def _unmarked(self, score: Any, has_failed: bool) -> Any:
        if isinstance(score, dict):
            return {name: self._unmarked(one, has_failed) for name, one in score.items()}
        if not has_failed and score != _FAILED:
            return float(score)
        if self._error_score == "raise":
            raise _MustRaise
        return self._error_score


class _MustRaise(Exception):
    """A saved fit failed, and the user now wants its exception, so it is made again."""


def _difference(then: dict[str, Any], now: dict[str, Any]) -> tuple[str, str] | None:
    """The first fault, and its cure."""
    for name in [*now, *then]:
        (old, old_text), (new, new_text) = (parts.get(name, ("", "")) for parts in (then, now))
        if old != new:
            fault = _FAULTS.get(name, f"other settings: {name} differs")
            if name.startswith("fit parameter "):
                fault = f"other fit parameters: {name.removeprefix('fit parameter ')} differs"
            if old_text and new_text and old_text != new_text:
                fault += f" (it has {old_text}, and this call has {new_text})"
            return f"was made with {fault}", _FOR_CLONES if name == "X" else _REPEAT
    return None


def _line(entry: Any) -> bytes:
    return json.dumps(entry, separators=(",", ":"), default=float).encode() + b"\n"


def _marked(score: Any) -> Any:
    if isinstance(score, dict):
        return {str(name): _marked(one) for name, one in score.items()}
    return _FAILED if isinstance(score, ErrorScore) else score


def _packed(folds: list[Fold]) -> list[np.ndarray]:
    """Rows in rising order take a bit each, as uint8. Others are kept as they are."""
    arrays = []
    for rows in (np.asarray(rows) for fold in folds for rows in fold):
        if rows.dtype.kind in "iu" and len(rows) and (np.diff(rows, prepend=-1) > 0).all():
            arrays.append(np.packbits(np.bincount(rows).astype(bool)))
        else:
            is_small = rows.dtype.kind != "b" and rows.max(initial=0) < 2**31
            arrays.append(rows.astype(np.int32) if is_small else rows)
    return arrays


def _unpacked(arrays: list[np.ndarray]) -> list[Fold]:
    rows = [np.unpackbits(one).nonzero()[0] if one.dtype == np.uint8 else one for one in arrays]
    return list(zip(rows[::2], rows[1::2], strict=True))


# joblib gives a call's results when all are there, or drops those that it holds at an interrupt. So
# each result is kept at the moment it reaches this process: as it is made, or as it is unpickled.

_KEEPERS: dict[tuple[int, str], Callable[[tuple[int, int], Fit], None]] = {}  # by process and token


class _Address(NamedTuple):
    token: str
    key: tuple[int, int]  # the numbers of the candidate and the fold


class _Result:
    def __init__(self, address: _Address, fit: Fit) -> None:
        self.address, self.fit = address, fit
        if (keep := _KEEPERS.get((os.getpid(), address.token))) is not None:
            keep(address.key, fit)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Result, (self.address, self.fit)


def _run(address: _Address, function: Any, /, *args: Any, **keywords: Any) -> _Result:
    return _Result(address, function(*args, **keywords))
