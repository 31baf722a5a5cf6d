"""One set of actors, from their start to their end."""

import contextlib
import secrets
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import ray

from ...engine.clock import Timing
from ...engine.interface import next_stride
from ...engine.realization import Realization
from ...engine.snapshot import Snapshot
from ...engine.world import World
from ...jit.source import cache_root
from ..options import Options
from .actors import RESlotActor
from .endpoints import LinkTerms
from .loading import Loader
from .messages import RunUntil
from .placement import Member, ShardActors, core_mate
from .waiting import gather, result_of
from .warm_up import WarmUp

_START_S = 180.0  # for each actor; the first ones on a node compile

Call = tuple[Member, Any]  # an actor, and Ray's reference to the result of a call to it


class Beat(NamedTuple):
    """How far the actors have got, at one of the driver's regular looks."""

    slot: int
    timing: Timing
    snapshot: Snapshot


class ActorPool:
    """The driver's hold on the actors of all shards. After a fault it is replaced as a whole."""

    _loader: Loader

    def __init__(self, shards: list[ShardActors], options: Options) -> None:
        self.shards, self.members = shards, [m for shard in shards for m in shard.members]
        self._re_slots, self._options = [shard.re_slot for shard in shards], options
        self._pair_actors = [member for shard in shards for member in shard.pairs]
        self._stall_s = options.stall_seconds
        # An RE slot may itself be waiting for a peer, and is given the time to name it.
        self._patience_s = 1.5 * self._stall_s + 2
        self._beats: deque[list[Call]] = deque()  # those that have been ordered
        self._ordered = self._reached = self._stride = 0  # slots
        self._cpu_s: list[float] = []

    # Starting

    def start(self, world: World) -> None:
        """Starts the actors, a few at a time, and warms them up for a world's scheme."""
        warm_up, here = self._warm_up_for(world), ray.get_runtime_context().get_node_id()
        classes: dict[type, Any] = {member.kind: ray.remote(member.kind) for member in self.members}
        if self._options.link == "ray" and len(self.shards) > 1:
            groups: dict[str, Any] = {"concurrency_groups": {"mesh": 1}}
            classes[RESlotActor] = ray.remote(**groups)(RESlotActor)
        nodes = {member.node for member in self.members}
        at_a_time = 2 * sum(node.cpus for node in nodes)  # more would only starve each other
        calls: list[Call] = []
        for n, member in enumerate(self.members):
            if n >= at_a_time:
                result_of(self.shards, *calls[n - at_a_time], _START_S)
            cache_dir = str(cache_root()) if member.node.id == here else None
            placed = classes[member.kind].options(**member.node.actor_options())
            member.actor = placed.remote(cache_dir)
            calls.append((member, member.actor.load.remote(warm_up.load_for(member))))
        gather(self.shards, calls, _START_S)
        for member, pid in zip(self.members, self._ask(self.members, "process_id"), strict=True):
            member.pid = pid

    def warm_up(self, world: World) -> None:
        """Warms the actors up for another scheme. Compiling it may take longer than a stall."""
        warm_up = self._warm_up_for(world)
        calls = [(m, m.actor.load.remote(warm_up.load_for(m))) for m in self.members]
        gather(self.shards, calls, _START_S)

    def _warm_up_for(self, world: World) -> WarmUp:
        return WarmUp(world, self._is_split(world), self.members[0].node)

    def _is_split(self, world: World) -> bool:
        return world.needs_shards or len(self.shards) > 1

    def link(self, max_message_bytes: int) -> None:
        """Connects each RE slot to its peers, and to the other shards."""
        if self._options.link == "ray":
            re_slots = [member.actor for member in self._re_slots]

            def handles(re_slot: Member) -> tuple[Any, ...]:
                peers = [peer.actor for peer in self.shards[re_slot.shard].peers]
                return peers, re_slot.shard, re_slots, self._stall_s

            self._ask(self._re_slots, "use_ray_calls", handles)
        else:
            self._link_directly(
                LinkTerms(secrets.token_bytes(32), max_message_bytes, self._stall_s)
            )

    def _link_directly(self, terms: LinkTerms) -> None:
        """At each hub a shard's own peers have the first numbers, and later shards the rest."""
        own = [len(shard.peers) for shard in self.shards]
        crowds = Counter(member.node for member in self._pair_actors)
        has_room = all(count <= node.cpus for node, count in crowds.items())

        def listening(re_slot: Member) -> tuple[Any, ...]:
            return own[re_slot.shard] + len(self.shards) - 1 - re_slot.shard, terms, has_room

        hubs, hub_cores = zip(*self._ask(self._re_slots, "listen", listening), strict=True)
        cores = dict(zip(self._re_slots, hub_cores, strict=True))

        def connecting(peer: Member) -> tuple[Any, ...]:
            shard = self.shards[peer.shard]
            mate = core_mate(shard, peer, has_room)
            core, claims = cores.get(mate) if mate else None, has_room and not mate
            return hubs[peer.shard], shard.peers.index(peer), terms, core, claims

        for peers in (self._pair_actors, [shard.bs for shard in self.shards if shard.bs]):
            cores |= zip(peers, self._ask(peers, "connect", connecting), strict=True)

        def meeting(re_slot: Member) -> tuple[Any, ...]:
            earlier = [(hubs[n], own[n] + re_slot.shard - 1 - n) for n in range(re_slot.shard)]
            return earlier, own[re_slot.shard], terms

        self._ask(self._re_slots, "meet_shards", meeting)

    def load(self, realizations: Sequence[Realization]) -> None:
        """Hands each actor its part of some realizations, as they stand."""
        loader = Loader(realizations, self.shards, self._is_split(realizations[0].world))
        calls = [
            (member, member.actor.load.remote(load))
            for number in range(len(self.shards))
            for member, load in loader.loads(number, self._options.realtime).items()
        ]
        gather(self.shards, calls, 3 * self._stall_s)
        self._loader, self._stride = loader, 1
        self._ordered = self._reached = loader.slot

    # Running

    def beat(self) -> Beat:
        """Returns the next beat. One more is kept in line, so the actors never wait for us."""
        if not self._beats:
            self._cpu_s = self._ask(self.members, "cpu_s")
            for member in self._pair_actors if self._options.link == "direct" else ():
                member.actor.wait_for_halt.remote()
        while len(self._beats) < 2:
            self._order(self._stride, halt=False)
        return self._next_beat()

    def halt(self) -> list[Beat]:
        """Returns the remaining beats, after which all actors stand between the same two slots."""
        self._order(1, halt=True)
        beats = [self._next_beat() for _ in range(len(self._beats))]
        spent = zip(self._ask(self.members, "cpu_s"), self._cpu_s, strict=True)
        beats[-1].timing.busiest_cpu_s = max(now - before for now, before in spent)
        return beats

    def _order(self, slots: int, halt: bool) -> None:
        start = self._ordered
        self._ordered = stop = min(start + slots, self._loader.world.scenario.slots)
        calls = []
        for member in self._re_slots:
            until = RunUntil(stop, halt, self._loader.frames(member.shard, start, stop))
            calls.append((member, member.actor.run.remote(until)))
        self._beats.append(calls)

    def _next_beat(self) -> Beat:
        progress = gather(self.shards, self._beats.popleft(), self._patience_s)
        first, timings = progress[0], [each.timing for each in progress]
        if first.slot > self._reached:
            self._stride = next_stride(first.slot - self._reached, first.took_s)
            self._reached = first.slot
        first.timing.messages = sum(timing.messages for timing in timings)
        first.timing.bytes = sum(timing.bytes for timing in timings)
        first.timing.busiest_bytes = max(timing.busiest_bytes for timing in timings)
        return Beat(first.slot, first.timing, self._loader.take_progress(progress))

    def collect(self) -> None:
        """Copies the actors' state into the realizations: all of it, or after a fault none."""
        saved = dict(zip(self.members, self._ask(self.members, "save"), strict=True))
        self._loader.restore(self._reached, saved)

    def close(self) -> None:
        """Ends all the actors."""
        for member in self.members:
            with contextlib.suppress(ray.exceptions.RayError):
                member.actor = member.actor and ray.kill(member.actor)

    # Measuring

    def memory_bytes(self) -> int:
        """Returns the memory of all the actors together."""
        return sum(self._ask(self.members, "memory_bytes"))

    def barrier_rate(self, seconds: float) -> float:
        """Returns the empty round trips a second to the first shard's pair actors."""
        peers = len(self.shards[0].pairs)
        return self._ask(self._re_slots[:1], "barrier_rate", lambda member: (peers, seconds))[0]

    def _ask(
        self,
        members: Iterable[Member],
        method: str,
        arguments: Callable[[Member], tuple[Any, ...]] = lambda member: (),
    ) -> list[Any]:
        """Calls a method of some actors, each with its own arguments, and returns the results."""
        calls = [(m, getattr(m.actor, method).remote(*arguments(m))) for m in members]
        return gather(self.shards, calls, self._patience_s)
