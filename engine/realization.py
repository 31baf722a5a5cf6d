"""One realization, with all its parties in this process.

Its state is held in order of id, by the shard `whole`. For a single cell without a limit on reach,
that shard also runs the slots. Otherwise shards in order of place do, and hand their state back
when it is asked for.
"""

from typing import NamedTuple

import numpy as np

from ..agents.packets.state import Traffic
from ..agents.pair import Pairs
from ..agents.sending import settle_last
from ..bs.base_station import BaseStations
from ..channel.config import STEP_SLOTS, ends_window
from ..channel.re_slot import RESlot
from ..channel.signals import FATE
from ..jit.arrays import Floats, Records, put, take, zeroed
from ..jit.binding import bind
from ..scenario.drop.moving import frames_of
from .recorder import Recorder
from .runner import Runner
from .shard import Shard, State, connect
from .slot import Step
from .split import Split
from .world import World

_RECUT_SLOTS = 30 * STEP_SLOTS  # moving pairs spoil the order of place


class Settled(NamedTuple):
    """The pairs' queues and packets, once the ACKs of the last slot have arrived."""

    queues: Floats
    fates: Records  # of the packets that those ACKs settle
    waiting: Records  # the packets that are not yet received, with their pair, birth and bits


class Realization:
    """One drop of a scenario, with the state that it has reached at the start of `slot`."""

    def __init__(self, world: World) -> None:
        """Builds the realization as it is before its first slot."""
        self.world, self.slot = world, 0
        self.frames = frames_of(world.scenario, world.survey.streams)  # None if nobody moves
        self._shard_count = self._threads = 1
        self._runner: Runner | None = None
        self._split: Split | None = None  # the cut that the runner's shards came from
        self._moved_to: int | None = None  # the step of movement that the runner has reached
        self._whole, self._whole_slot = Shard(world.specs), 0
        put(self._whole.pairs.tiles, "queue", world.start.queue)
        put(self._whole.pairs.tiles, "weight", world.start.weight)
        world.scheme.begin(world.scenario, world.survey, world.start, self._whole)

    # Its state

    @property
    def whole(self) -> Shard:
        """The whole area in order of id, as it stands now."""
        if self._split and self._runner and self._whole_slot != self.slot:
            states = [shard.save() for shard in self._runner.shards]
            self._hold(self._split.joined(self.slot, states))
        return self._whole

    @property
    def pairs(self) -> Pairs:
        return self.whole.pairs

    @property
    def re_slot(self) -> RESlot:
        return self.whole.re_slot

    @property
    def bs(self) -> BaseStations:
        return self.whole.bs

    @property
    def recorder(self) -> Recorder:
        return self.whole.recorder

    @property
    def windows(self) -> Records:
        """The statistics over time, in which the open window may lag. They cost nothing to get."""
        return self._split.windows if self._split else self._whole.recorder.counters.windows

    @property
    def running(self) -> Shard:
        """The shard that runs the slots, for a look at its buffers. There must be only one."""
        (shard,) = self._started().shards
        return shard

    def save(self) -> State:
        """Returns its state. It must stand between two slots."""
        self._require_between_slots()
        return self.whole.save()

    def restore(self, slot: int, state: State) -> None:
        """Takes up what `save` returned at the start of a slot."""
        self.slot, self._runner, self._split = slot, None, None
        self._hold(state)

    def _hold(self, state: State) -> None:
        """Puts a state into the whole area's shard, with the pairs where they last moved to."""
        self._whole.restore(state)
        self._whole_slot, step = self.slot, (self.slot - 1) // STEP_SLOTS
        if self.frames and self.slot:
            self._whole.move(self.frames[step], step)

    def settled(self) -> Settled:
        """Returns the pairs as the last slot's ACKs leave them. It works on a copy."""
        live, count = self.pairs.state, self.pairs.count
        subbands = range(len(self.re_slot.subbands))
        acks = np.concatenate(
            [*map(self.re_slot.receptions, subbands)], dtype=self.re_slot.buffers.acks.dtype
        )
        sources, rings = live.traffic.sources.copy(), live.traffic.rings.copy()
        fates, block = (
            np.zeros(len(acks) * rings.shape[1], FATE),
            zeroed(live.block.dtype, count=count),
        )
        heads, unconfirmed = live.traffic.heads.copy(), live.traffic.unconfirmed.copy()
        traffic = Traffic(sources, rings, unconfirmed, heads, fates)
        pairs = live._replace(block=block, tiles=live.tiles.copy(), traffic=traffic)
        bind(settle_last, self.pairs.config, pairs, self.slot, acks)()
        places = (np.arange(rings.shape[1]) - sources["head"][:, None]) % max(rings.shape[1], 1)
        held = (places < sources["count"][:, None]) & (rings["received"] < rings["bits"])
        waiting = np.rec.fromarrays(
            [np.nonzero(held)[0], rings["born"][held], rings["bits"][held]],
            dtype=[("pair", "i8"), ("born", "i8"), ("bits", "i8")],
        )
        return Settled(take(pairs.tiles, "queue", count), fates[: block["fates"]], waiting)

    # Its shards

    def split(self, shards: int, threads: int = 1) -> None:
        """Says on how many shards and threads the coming slots run. That changes no result."""
        if (shards, threads) != (self._shard_count, self._threads):
            self._stop_runner()
            self._shard_count, self._threads = shards, threads

    def cut(self, shards: int) -> Split:
        """Returns the realization as it stands, cut into so many shards."""
        at_m = take(self.re_slot.channel.places, "tx", self.pairs.count)[:, :2].astype(float)
        return Split(self.world.specs, self.slot, self.save(), at_m, shards)

    def _started(self) -> Runner:
        """Returns the runner, which it first builds if there is none."""
        if self._runner is None:
            shards = [self._whole]
            if self.world.needs_shards or self._shard_count > 1:
                split = self.cut(self._shard_count)
                shards = [Shard(split.specs_of(share)) for share in split.shares]
                for shard, share in zip(shards, split.shares, strict=True):
                    shard.restore(split.state_of(share))
                connect(shards)
                self._split, self._whole_slot = split, self.slot
            self._runner, self._moved_to = Runner(shards, self._threads), None
        return self._runner

    def _stop_runner(self) -> None:
        self._require_between_slots()
        self._whole, self._whole_slot = self.whole, self.slot
        self._runner = self._split = None

    # Its slots

    def advance(self, stop: int) -> None:
        """Runs up to, and not including, slot `stop`. Even for no slot, it loads the code."""
        self._require_between_slots()
        if not self.slot <= stop <= self.world.scenario.slots:  # the kernels check no index
            raise ValueError(
                f"cannot run from slot {self.slot} to {stop} of {self.world.scenario.slots}"
            )
        if self.slot == stop:
            self._started().run(stop, stop)
        while self.slot < stop:
            runner, until = self.next_stretch()
            runner.run(self.slot, min(until, stop))
            self.end_slots(runner, min(until, stop))

    def next_stretch(self) -> tuple[Runner, int]:
        """Returns the runner, and the slot up to which it can run before `end_slots` is due."""
        runner, until = self._ready_for_slot(), self.world.scenario.slots
        if self.frames:
            until = min(until, _next_multiple(self.slot, STEP_SLOTS))
        if self._split:
            until = min(until, _next_multiple(self.slot, self.world.config["window_slots"]))
        return runner, until

    def take_step(self) -> Step:
        """Takes the next phase of the current slot, and returns it. The last one ends the slot."""
        if self.slot == self.world.scenario.slots:
            raise ValueError("the last slot has ended")
        runner = (
            self._runner if self._runner and self._runner.inside_slot else self._ready_for_slot()
        )
        taken = runner.take_step(self.slot)
        if not runner.inside_slot:
            self.end_slots(runner, self.slot + 1)
        return taken

    def _ready_for_slot(self) -> Runner:
        """Returns the runner, once any move that is due before the current slot has been made."""
        step = self.slot // STEP_SLOTS if self.frames else 0
        if self._runner and step == self._moved_to:
            return self._runner
        if self._split and self._moved_to is not None and self.slot % _RECUT_SLOTS == 0:
            self._stop_runner()
        runner = self._started()
        if self.frames:
            frame = self.frames[step]
            for shard in runner.shards:
                share = shard.re_slot.spec.share
                shard.move(frame[share.ids] if share else frame, step)
        if self._split:
            runner.rejoin(self.slot)
        self._moved_to = step
        return runner

    def end_slots(self, runner: Runner, until: int) -> None:
        """Notes that the slots before `until` have run, and closes any window that ends there."""
        self.slot, window_slots = until, self.world.config["window_slots"]
        if self._split and ends_window(until - 1, window_slots, self.world.scenario.slots):
            closed = [shard.recorder.close_window() for shard in runner.shards]
            self._split.close_window((until - 1) // window_slots, closed)

    def _require_between_slots(self) -> None:
        if self._runner and self._runner.inside_slot:
            raise ValueError(f"slot {self.slot} has begun; take its remaining steps first")


def _next_multiple(slot: int, period: int) -> int:
    return (slot // period + 1) * period
