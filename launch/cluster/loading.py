"""What the driver hands to each actor, and how it puts their states together again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...agents.pair import Pairs
from ...channel.buffers import buffers_for
from ...channel.config import STEP_SLOTS
from ...engine.realization import Realization
from ...engine.shard import State
from ...engine.snapshot import Snapshot, snapshot
from ...engine.world import World
from ...jit.arrays import Array
from ...jit.binding import code_used_by
from ...jit.machine_code import MachineCode, processor
from .messages import BSLoad, PairsLoad, Progress, RESlotLoad, RESlotState
from .placement import Member, ShardActors


class Loader:
    """Realizations of one scenario as they stood in one slot, cut up for the actors of a pool."""

    def __init__(
        self, realizations: Sequence[Realization], shards: Sequence[ShardActors], is_split: bool
    ) -> None:
        """`is_split` says that even a single shard is to run as a shard."""
        self._realizations, self._shards = realizations, shards
        self.world, self.slot = realizations[0].world, realizations[0].slot
        self._splits = [each.cut(len(shards)) for each in realizations] if is_split else []
        self._code = _code_of_pairs(self.world)

    def loads(self, number: int, realtime: bool) -> dict[Member, Any]:
        """Returns the argument of `load` for each actor of one shard."""
        shard = self._shards[number]
        if self._splits:
            specs = [split.specs_of(split.shares[number]) for split in self._splits]
            states = [split.state_of(split.shares[number]) for split in self._splits]
        else:
            specs = [each.world.specs for each in self._realizations]
            states = [each.save() for each in self._realizations]
        loads: dict[Member, Any] = {}
        for member, block in zip(shard.pairs, shard.blocks, strict=True):
            loads[member] = PairsLoad(
                self.slot,
                [each.pairs.block(block) for each in specs],
                [{name: rows[block] for name, rows in state.pairs.items()} for state in states],
                self._code if member.node.processor == processor() else {},
            )
        if shard.bs:
            loads[shard.bs] = BSLoad(self.slot, [s.bs for s in specs], [s.bs for s in states])
        loads[shard.re_slot] = RESlotLoad(
            self.slot,
            [each.channel for each in specs],
            [RESlotState(state.channel, state.statistics) for state in states],
            specs[0].causes,
            shard.blocks,
            realtime,
        )
        return loads

    def frames(self, number: int, start: int, stop: int) -> dict[int, list[Array]]:
        """Returns one shard's positions for some slots, if they come from a trace.

        A trace stays with the driver, while each actor can work out a model's positions itself.
        """
        trace, movement = self._realizations[0].frames, self.world.specs.channel.movement
        if not (trace and movement and movement.from_trace):
            return {}
        steps = range(start // STEP_SLOTS, -(-stop // STEP_SLOTS))
        own: list[Any] = [split.shares[number].ids for split in self._splits]
        own = own or [slice(None)] * len(self._realizations)
        return {step: [trace[step][ids] for ids in own] for step in steps}

    def take_progress(self, shards: Sequence[Progress]) -> Snapshot:
        """Adds up the windows that the shards have closed, and returns a snapshot of the area."""
        for window in shards[0].closed_windows:
            for n, split in enumerate(self._splits):
                split.close_window(window, [shard.closed_windows[window][n] for shard in shards])
        return shards[0].snapshot or snapshot(
            self.world.config, self._splits[0].windows, shards[0].slot
        )

    def restore(self, slot: int, saved: Mapping[Member, Any]) -> None:
        """Puts what the actors saved at the start of a slot into the realizations."""
        for n, realization in enumerate(self._realizations):
            states = []
            for shard in self._shards:
                blocks = [saved[member][n] for member in shard.pairs]
                pairs = {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}
                bs = saved[shard.bs][n] if shard.bs else realization.bs.save()
                channel, statistics = saved[shard.re_slot][n]
                states.append(State(pairs=pairs, channel=channel, bs=bs, statistics=statistics))
            state = self._splits[n].joined(slot, states) if self._splits else states[0]
            realization.restore(slot, state)


def _code_of_pairs(world: World) -> dict[str, MachineCode]:
    """Returns the machine code with which a pair actor can do without the compiler, or none."""
    if world.setup.needs_compiler:
        return {}
    spec, buffers = world.specs.pairs.block(slice(0, 1)), buffers_for(world.config, block_pairs=1)
    return code_used_by(lambda: Pairs(spec, buffers).load_phases())
