"""Where a search's candidates come from: the engine, after what is known and what was saved."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from swarmadapt.adapters.sklearn.checkpoint import Checkpoint
from swarmadapt.adapters.sklearn.fingerprints import unfitted_print
from swarmadapt.adapters.sklearn.host import Runner
from swarmadapt.adapters.sklearn.space import ParameterSpace, Params
from swarmadapt.core.arrays import Floats
from swarmadapt.core.cache import first_occurrences
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from swarmadapt.searchers.bayesian import Bayesian, BayesianSearcher
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.protocol import Context, Searcher
from swarmadapt.space.dimensions import Branches, Categories, Dimension
from swarmadapt.storage.checkpoint import container

_PLAIN = type(None), bool, int, float, str


@dataclass(frozen=True)
class FromInitial(Bayesian):
    """It begins with ``initial_params``, which unlike ``init`` may be partial or lie outside."""

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        assert isinstance(context.space, ParameterSpace)
        return BayesianSearcher(self, context.space.leading)


class Texts:
    """A candidate as JSON, for a checkpoint. An object is named by its hash, and not stored."""

    def __init__(self, space: ParameterSpace) -> None:
        objects = [option for tree in space.trees for option in _options(tree)]
        objects += [value for params in space.initial for value in params.values()]
        self._names: dict[int, str] = {}
        self._objects: dict[str, Any] = {}
        counts = Counter[str]()
        for one in objects:
            if id(one) not in self._names and not isinstance(_unwrapped(one), _PLAIN):
                counts[digest := unfitted_print(one)] += 1
                self._names[id(one)] = name = f"{digest}/{counts[digest]}"
                self._objects[name] = one

    @staticmethod
    def name_objects(texts: list[str]) -> bool:
        return any(dict in map(type, json.loads(text).values()) for text in texts)

    def text(self, params: Params) -> str:
        plain = {name: self._plain(value) for name, value in params.items()}
        return json.dumps(plain, sort_keys=True, separators=(",", ":"))

    def params(self, text: str) -> Params:
        """A KeyError says that the space no longer has one of its objects."""
        return {name: self._value(plain) for name, plain in json.loads(text).items()}

    def _plain(self, value: Any) -> Any:
        if id(value) in self._names:
            return {"object": self._names[id(value)]}
        if isinstance(value, np.ndarray) and value.dtype.kind in "bi":  # bits or a permutation
            return value.tolist()
        return plain if isinstance(plain := _unwrapped(value), _PLAIN) else {"object": ""}

    def _value(self, plain: Any) -> Any:
        if isinstance(plain, dict):
            return self._objects[plain["object"]]
        return np.array(plain) if isinstance(plain, list) else plain


def _unwrapped(value: Any) -> Any:
    """A subclass, such as an enum of ints, would not come back from JSON."""
    plain = value.item() if isinstance(value, np.generic) else value
    return plain if type(plain) in _PLAIN else object


def _options(tree: Mapping[str, Dimension]) -> Iterator[Any]:
    for dimension in tree.values():
        if isinstance(dimension, Categories):
            yield from dimension.values
        for inner in dimension.inner if isinstance(dimension, Branches) else ():
            yield from _options(inner)


class Proposals:
    """Gives ``n_iter`` candidates beyond the ``known``, and first those that were ``saved``."""

    def __init__(
        self,
        space: ParameterSpace,
        method: Bayesian,
        n_iter: int,
        batch_size: int,
        known: tuple[list[Params], Floats],
        saved: tuple[Checkpoint, Texts] | None,
    ) -> None:
        self._space, self._method, self._n_iter, self._size = space, method, n_iter, batch_size
        self._known, self._saved = known, saved
        self._told: list[Floats] = []
        self._start()

    def ask(self, size: int) -> list[Params]:
        """Fewer only when the space has no more."""
        done = sum(map(len, self._told))
        self._rows = self.engine.ask(size)
        batch = [self._led.params(row) for row in self._rows]
        if self._saved is None:
            return batch
        checkpoint, texts = self._saved
        given = self._given[done : done + len(batch)]
        batch[: len(given)] = given
        is_short = len(batch) < min(size, len(checkpoint.candidates) - done)
        if not is_short and checkpoint.agrees(done, [texts.text(params) for params in batch]):
            return batch
        checkpoint.start_from_saved()
        self._start()
        return self.ask(size)

    def runner(self, batch: list[Params]) -> Runner | None:
        """What makes only the batch's fits that were not saved, and saves them."""
        if self._saved is None:
            return None
        checkpoint, texts = self._saved
        return partial(checkpoint.run, [texts.text(params) for params in batch])

    def tell(self, scores: Floats) -> None:
        self._told.append(scores)
        self._tell(self._rows, scores)

    def _start(self) -> None:
        """A new engine, brought to where the last one was."""
        self._given, (known, scores) = self._saved_params(), self._known
        first = [*known, *self._given, *self._space.initial[len(self._given) :]]
        self._led = self._space.starting_with(first)
        scores = scores[first_occurrences(self._led.leading[: len(known)])] if known else scores
        self.known = len(scores)
        arguments = Arguments(
            self._led,
            self._method,
            maxfev=self.known + self._n_iter,
            batch_size=self._size,
            rng=self._method.seed,
        )
        self.engine = Engine.start(arguments, is_copied=False)
        for told in filter(len, [scores, *self._told]):
            self._tell(self.engine.ask(len(told)), told)

    def _saved_params(self) -> list[Params]:
        if self._saved is None:
            return []
        checkpoint, texts = self._saved
        try:
            return [texts.params(text) for text in checkpoint.candidates[: checkpoint.given]]
        except KeyError:
            fault = "has a candidate with an object that param_distributions does not give again"
            cure = "Have rvs draw from its random_state, and name another file"
            raise container.refusal(checkpoint.path, fault, cure) from None

    def _tell(self, rows: Any, scores: Floats) -> None:
        # One by one, or the engine would prepare another batch as large as this one.
        for row, score in zip(rows[:, None], scores[:, None], strict=True):
            self.engine.tell_any(row, -score, None)
