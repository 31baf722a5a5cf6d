"""A scheme's list of rounds, of which one group may repeat."""

from typing import Any, NamedTuple

import numpy as np

from ...agents.plain.state import ROUND
from ...channel import signals
from ...jit.arrays import Records

ROUTES = {
    "tx->bs": signals.TO_BS,
    "tx->tx": signals.TX_TO_TX,
    "tx->rx": signals.TX_TO_RX,
    "rx->tx": signals.RX_TO_TX,
    "tx->centre": signals.TO_BS | signals.FREE,
}
TO_STATION = ("tx->bs", "tx->centre")
_MOST_ROUNDS = 1000


class Rounds(NamedTuple):
    routes: tuple[str, ...]  # with the group once
    group: range = range(0)
    times: int = 1  # 0: until it settles

    def played(self, first_route: int) -> Records:
        """With the engine's own round in front, and `decide` behind."""
        group, count = self.group, len(self.routes)
        numbers = [-1, *range(group.start), *[*group] * self.times, *range(group.stop, count + 1)]
        result = np.zeros(len(numbers), ROUND)
        codes = np.array([*map(ROUTES.get, self.routes), signals.SILENT, first_route])
        result["number"], result["route"] = numbers, codes[numbers]
        repeats = np.repeat(np.arange(self.times), len(group))
        result["repeat"][1 + group.start :][: len(repeats)] = repeats
        return result


def read_rounds(given: Any) -> Rounds:
    """Raises ValueError with the fix."""
    listed = f"return a list of {', '.join(map(repr, ROUTES))}"
    if not isinstance(given, list | tuple):
        raise ValueError(listed)
    routes, group, times = list[str](), range(0), 1
    for each in given:
        if isinstance(each, str):
            routes.append(each)
            continue
        if not (isinstance(each, list | tuple) and len(each) == 2 and isinstance(each[0], list)):
            raise ValueError(f'{listed}; to repeat some, write (["tx->rx", "rx->tx"], times)')
        if group or not each[0] or any(route in TO_STATION for route in each[0]):
            raise ValueError("one group may repeat, with one or more rounds between pairs")
        if type(each[1]) is not int or each[1] < 0:
            raise ValueError("repeat a group a whole number of times, or 0 until it settles")
        group, times = range(len(routes), len(routes) + len(each[0])), each[1]
        routes += each[0]
    if not all(isinstance(route, str) and route in ROUTES for route in routes):
        raise ValueError(listed)
    if len(routes) + len(group) * (times - 1) > _MOST_ROUNDS:
        raise ValueError(f"return at most {_MOST_ROUNDS:,} of them")
    return Rounds(tuple(routes), group, times)
