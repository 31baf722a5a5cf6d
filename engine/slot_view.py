"""A detailed view of one slot, for `explain` and `replay`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..agents.side import SchemeState
from ..channel.buffers import Buffers
from ..jit.arrays import Array, Floats, Record, Records, take
from .realization import Realization
from .recorder import Recorder
from .shard import Shard
from .world import World

_ENERGY_ROUNDS = 4  # the energy of so many rounds is kept, which are the last ones


class Energy(NamedTuple):
    """What the pairs measured in one round."""

    res: Array
    mw: Array  # (places, res)


class SlotView(NamedTuple):
    """One slot on one subband, in all cells or in one. Pairs go by their places in the shard."""

    world: World
    slot: int
    shard: Shard
    subband: int
    numbers: Array  # these four have a row for each place: the pair's number,
    names: Sequence[str]  # its id,
    queues: Floats  # its queue before the slot,
    metrics_mw: Floats  # and its metric
    members: Array  # the places of the pairs that are in view, by rising number
    signals: dict[int, Records]  # by round
    energy: dict[int, Energy]  # likewise, if it was asked for
    receptions: Records  # what came of the bursts
    cell: int = 0

    @property
    def buffers(self) -> Buffers:
        """The subband's buffers, as the slot left them."""
        return self.shard.re_slot.subbands[self.subband].buffers

    @property
    def scheme_state(self) -> SchemeState:
        """The scheme's own state in the pairs, on this subband."""
        return self.shard.pairs.schemes[self.subband]

    @property
    def broadcast(self) -> Record:
        """What the cell's BS said in the last round."""
        return self.buffers.broadcasts[self.cell]

    @property
    def causes(self) -> Array:
        """The cell's ring of the causes of an empty slot."""
        (station,) = np.flatnonzero(self.buffers.stations["cell"] == self.cell)
        return self.shard.recorder.subbands[self.subband].causes[station]

    def by_cell(self) -> list["SlotView"]:
        """Returns a view of each cell. Among many, a last one has the pairs out of coverage."""
        cells, attached = len(self.buffers.stations), self.shard.re_slot.attached

        def split(rows: Array, places: Array) -> list[Array]:
            ends = np.cumsum(np.bincount(attached[places], minlength=cells))[:-1]
            return np.split(rows[np.argsort(attached[places], kind="stable")], ends)

        members = split(self.members, self.members)
        receptions = split(self.receptions, self.receptions["pair"])
        signals = {round: split(rows, rows["pair"]) for round, rows in self.signals.items()}
        return [
            self._replace(
                members=members[cell],
                signals={round: rows[cell] for round, rows in signals.items()},
                receptions=receptions[cell],
                cell=cell,
            )
            for cell in range(cells)
        ]


def watch_slot(realization: Realization, subband: int = 0, with_energy: bool = False) -> SlotView:
    """Runs one slot step by step, and returns a view of it that holds until the next slot."""
    queues, slot = take(realization.pairs.tiles, "queue", realization.pairs.count), realization.slot
    signals: dict[int, Records] = {}
    energy: dict[int, Energy] = {}
    while realization.slot == slot:
        if realization.take_step() is not Recorder.record_round:
            continue
        config, _, buffers = realization.running.re_slot.subbands[subband]
        round, busy = int(buffers.counts["round"]), int(buffers.counts["busy_res"])
        if round == config["rounds"]:  # another subband has more rounds
            continue
        signals[round] = buffers.signals[: buffers.counts["own_signals"]].copy()
        if with_energy and busy:
            mw = buffers.energy_mw[: len(queues) * busy].reshape(-1, busy)
            energy[round] = Energy(buffers.busy_res[:busy].copy(), mw.copy())
            energy = dict(list(energy.items())[-_ENERGY_ROUNDS:])
    shard, ids = realization.running, realization.world.survey.layout.ids
    shard.pairs.show_subband(subband)
    numbers = shard.pairs.ids

    def by_number(rows: Records) -> Records:
        return rows[np.argsort(numbers[rows["pair"]], kind="stable")]

    return SlotView(
        world=realization.world,
        slot=slot,
        shard=shard,
        subband=subband,
        numbers=numbers,
        names=[ids[n] for n in numbers.tolist()],
        queues=queues[numbers],
        metrics_mw=take(shard.pairs.tiles, "metric_mw", shard.pairs.count),
        members=np.argsort(numbers),
        signals={round: by_number(rows) for round, rows in signals.items()},
        energy=energy,
        receptions=by_number(shard.re_slot.receptions(subband)),
    )
