"""A close look at one slot, for `explain` and `replay`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Record, Records, take
from ..jit.foreign import Callback
from .parts.air import AirPart
from .parts.pairs import PairsPart
from .realization import Realization
from .world import World


class Energy(NamedTuple):
    """What the pairs measured in one round."""

    res: Array
    mw: Array  # (places, res)


class SlotView(NamedTuple):
    """At one subband, in all cells or in one. Pairs go by their place in the parts."""

    world: World
    slot: int
    pairs: PairsPart
    air: AirPart
    numbers: Array  # these four have a row for each place: the pair's number,
    names: Sequence[str]  # its id,
    queues: Floats  # its queue before the slot,
    metrics_mw: Floats  # and its metric
    members: Array
    asks: dict[int, Records]  # by round
    energy: dict[int, Energy]  # likewise, if it was asked for
    bursts: Records
    cell: int = 0

    @property
    def broadcast(self) -> Record:
        return self.air.wires.broadcasts[self.cell]

    @property
    def causes(self) -> Array:
        (station,) = np.flatnonzero(self.air.wires.stations["cell"] == self.cell)
        return self.air.counters.causes[station]

    def by_cell(self) -> list["SlotView"]:
        """With one more at the end, among many, for the pairs that are out of coverage."""
        cells = len(self.air.wires.stations)

        def split(rows: Array, cell_of: Array) -> list[Array]:
            ends = np.cumsum(np.bincount(cell_of, minlength=cells))[:-1]
            return np.split(rows[np.argsort(cell_of, kind="stable")], ends)

        attached = self.air.attached
        members = split(self.members, attached[self.members])
        bursts = split(self.bursts, attached[self.bursts["pair"]])
        asks = {round: split(rows, attached[rows["pair"]]) for round, rows in self.asks.items()}
        return [
            self._replace(
                members=members[n],
                asks={r: a[n] for r, a in asks.items()},
                bursts=bursts[n],
                cell=n,
            )
            for n in range(cells)
        ]


def watch_slot(cell: Realization, subband: int = 0, with_energy: bool = False) -> SlotView:
    """Runs one slot. The look holds until the next."""
    queues = take(cell.pairs.tiles, "queue", cell.pairs.count)
    asks: dict[int, Records] = {}
    energy: dict[int, Energy] = {}
    team = cell.team
    pairs, air = team.pairs.sides[subband], team.air.sides[subband]

    def keep_energy() -> None:
        """That of the last round stays on the wires until the pairs listen again."""
        if with_energy and asks and (busy := int(air.wires.counts["busy"])):
            mw = air.wires.energy_mw[: pairs.count * busy].reshape(-1, busy)
            energy[max(asks)] = Energy(air.wires.busy_res[:busy].copy(), mw.copy())

    def keep() -> None:
        counts = air.wires.counts
        if counts["round"] < air.rules["rounds"]:
            keep_energy()
            asks[int(counts["round"])] = air.wires.asks[: counts["asked"]].copy()

    watcher = Callback(keep)
    cell.advance(cell.slot + 1, watcher.address)
    keep_energy()
    pairs.tune_in()
    numbers, ids = pairs.spec.ids, cell.world.survey.layout.ids

    def by_id(rows: Records) -> Records:
        return rows[np.argsort(numbers[rows["pair"]], kind="stable")]

    return SlotView(
        cell.world,
        cell.slot - 1,
        pairs,
        air,
        numbers,
        [ids[n] for n in numbers.tolist()],
        queues[numbers],
        take(pairs.tiles, "metric_mw", pairs.count),
        np.argsort(numbers),
        {round: by_id(rows) for round, rows in asks.items()},
        energy,
        by_id(air.echo),
    )
