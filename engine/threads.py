"""The shards of one realization, as threads of this process."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from ..jit.arrays import Array
from ..jit.barrier import barrier_for, break_barrier
from ..jit.binding import Steps, bind
from .loop import Plan, ShardPlan, Swap, run_shards
from .parts.base import blamed
from .shard import Shard
from .specs import State
from .split import Split


class Shards:
    def __init__(self, cut: Split, threads: int) -> None:
        self.cut, self.teams, self._opens = cut, [], True
        for piece in map(cut.piece, cut.shares):
            self.teams.append(Shard(piece.pairs, piece.air, piece.station))
            self.teams[-1].restore(piece.state)
        for sides in zip(*(team.air.sides for team in self.teams), strict=True):
            for side in sides:
                side.connect([each.mail for each in sides])
        threads, self._steps = min(threads, len(self.teams)), list[Steps]()
        self._barrier = barrier_for(threads)
        self._loops = [self._loop(self.teams[n::threads]) for n in range(threads)]
        self._pool = ThreadPoolExecutor(threads)

    def _loop(self, teams: Sequence[Shard]) -> Callable[[int, int, int, int], None]:
        places, common = [], self.cut.world.common
        for parts in zip(*((team.pairs, team.bs, team.air) for team in teams), strict=True):
            rows = [side.row() for part in parts for side in part.sides]
            self._steps.append(Steps(parts[0].entries(), rows))
            places += self._steps[-1].places
        own = len(Plan._fields) - 2
        plan = Plan._make([*places[:own], common.window_slots, common.slots])
        swaps = map(Swap, places[own::2], places[own + 1 :: 2])
        return bind(run_shards, ShardPlan._make([plan, *swaps, self._barrier]))

    def move(self, frame: Array, step: int) -> None:
        for team, share in zip(self.teams, self.cut.shares, strict=True):
            team.move(frame[share.ids], step)
        self._opens = True

    def run(self, start: int, stop: int, watcher: int) -> None:
        common = self.cut.world.common
        while start < stop:
            window = start // common.window_slots
            until = min(stop, (window + 1) * common.window_slots)
            given = start, until, int(self._opens), watcher
            others = [self._pool.submit(self._guarded, loop, given) for loop in self._loops[1:]]
            self._guarded(self._loops[0], given)
            for other in others:
                other.result()
            start, self._opens = until, False
            if common.ends_window(until - 1):
                self.cut.book(window, [team.air.close_window() for team in self.teams])

    def _guarded(self, loop: Callable[..., None], given: tuple[int, ...]) -> None:
        try:
            loop(*given)
        except Exception as error:
            break_barrier(self._barrier)
            raise blamed(error, [side for team in self.teams for side in team.suspects]) from None

    def joined(self, slot: int) -> State:
        return self.cut.joined(slot, [team.save() for team in self.teams])
