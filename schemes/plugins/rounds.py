"""This module reads a scheme's list of signalling rounds, of which one group may repeat."""

from typing import Any, NamedTuple

ROUTES = ("tx->bs", "tx->tx", "tx->rx", "rx->tx", "tx->centre")
TO_STATION = ("tx->bs", "tx->centre")
_MAX_ROUNDS = 1000


class Rounds(NamedTuple):
    """These are the signalling rounds of one slot, in order."""

    routes: tuple[str, ...]  # the route of each round, with the repeated group listed once
    group: range = range(0)  # the indices of the rounds that repeat
    times: int = 1  # how often the group runs; 0 means until it settles

    @property
    def on_air(self) -> list[str]:
        """Returns the routes that take radio resources, which is all but those to a centre."""
        return [route for route in self.routes if route != "tx->centre"]


def read_rounds(given: Any) -> Rounds:
    """Returns the rounds that a scheme's `rounds` describes, or raises ValueError with a fix."""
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
    if len(routes) + len(group) * (times - 1) > _MAX_ROUNDS:
        raise ValueError(f"return at most {_MAX_ROUNDS:,} of them")
    return Rounds(tuple(routes), group, times)
