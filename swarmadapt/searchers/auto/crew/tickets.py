"""The points that are out, and the lanes that wait for each."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Rows

Order = tuple[int, Any]  # a lane's number, and its note on the point


class Issued(NamedTuple):
    """`Tickets` as plain data."""

    last: int = -1
    tickets: tuple[int, ...] = ()
    keys: tuple[int, ...] = ()
    orders: tuple[tuple[Order, ...], ...] = ()


class Tickets:
    """A point that several lanes want, or one lane twice, goes out once."""

    def __init__(self, saved: Issued) -> None:
        self._last = saved.last
        self._keys = dict(zip(saved.tickets, saved.keys, strict=True))
        self._orders = dict(zip(saved.keys, saved.orders, strict=True))

    def __len__(self) -> int:
        return len(self._keys)

    def saved(self) -> Issued:
        """Both tables gain and lose a point together, so their orders agree."""
        orders = self._orders
        return Issued(self._last, tuple(self._keys), tuple(orders), tuple(orders.values()))

    def issue(self, keys: Iterable[int], orders: Iterable[Order]) -> tuple[Rows, list[int]]:
        """Tickets for the points that are not out yet, and their rows."""
        rows, first = [], self._last + 1
        for row, (key, order) in enumerate(zip(keys, orders, strict=True)):
            if key not in self._orders:
                self._last += 1
                self._keys[self._last] = key
                rows.append(row)
            self._orders[key] = (*self._orders.get(key, ()), order)
        return np.arange(first, self._last + 1), rows

    def redeem(self, tickets: Rows) -> dict[int, tuple[list[int], list[Any]]]:
        """For each lane's number, the rows that it waited for and its notes on them."""
        waiting: dict[int, tuple[list[int], list[Any]]] = {}
        for row, ticket in enumerate(tickets.tolist()):
            if ticket in self._keys:
                for number, note in self._orders.pop(self._keys.pop(ticket)):
                    rows, notes = waiting.setdefault(number, ([], []))
                    rows.append(row)
                    notes.append(note)
        return waiting
