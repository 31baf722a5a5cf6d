"""One set of actors, from their start to their end."""

import contextlib
import secrets
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import ray

from ...engine.clock import Timing
from ...engine.interface import next_stride
from ...engine.realization import Realization
from ...engine.snapshot import Snapshot
from ...engine.world import World
from ...jit.image import processor
from ...jit.source import cache_root
from ..options import Options
from .actors import BSActor, PairActor, SlotActor
from .loading import Load
from .placement import Member, core_mate
from .waiting import gather, result_of
from .warm_up import rehearse

_START_S = 180.0  # for each actor; the first ones on a node compile


class Beat(NamedTuple):
    slot: int
    timing: Timing
    snapshot: Snapshot


class ActorPool:
    _load: Load

    def __init__(self, teams: list[list[Member]], options: Options) -> None:
        self.teams, self.members = teams, [member for team in teams for member in team]
        self._slots, self._options = [team[-1] for team in teams], options
        self._stall_s = options.stall_seconds
        # An RE slot may itself be waiting for a peer, and is given the time to name it
        self._patience_s = 1.5 * self._stall_s + 2
        self._beats: deque[list[tuple[Member, Any]]] = deque()
        self._ordered = self._reached = self._stride = 0  # slots
        self._cpu_s: list[float] = []

    def start(self, world: World) -> None:
        scripts, here = rehearse(world, len(self.teams)), ray.get_runtime_context().get_node_id()
        classes: dict[type, Any] = {member.kind: ray.remote(member.kind) for member in self.members}
        if self._options.link == "ray" and len(self.teams) > 1:
            groups: dict[str, Any] = {"concurrency_groups": {"mesh": 1}}
            classes[SlotActor] = ray.remote(**groups)(SlotActor)
        homes = {member.home for member in self.members}
        at_once = 2 * sum(node.cpus for node in homes)  # more would only starve each other
        calls: list[tuple[Member, Any]] = []
        for n, member in enumerate(self.members):
            if n >= at_once:
                result_of(self.teams, *calls[n - at_once], _START_S)
            cache_dir = str(cache_root()) if member.home.id == here else None
            member.actor = classes[member.kind].options(**member.home.only_here()).remote(cache_dir)
            calls.append(self._warm_up(member, scripts))
        for member, pid in zip(self.members, gather(self.teams, calls, _START_S), strict=True):
            member.pid = pid

    def warm_up(self, world: World) -> None:
        """For another scheme than the first. Compiling it may take longer than a stall."""
        scripts = rehearse(world, len(self.teams))
        gather(self.teams, [self._warm_up(member, scripts) for member in self.members], _START_S)

    def _warm_up(self, member: Member, scripts: Any) -> tuple[Member, Any]:
        script = scripts[member.kind, member.home.processor == processor()]
        return member, member.actor.warm_up.remote(*script)

    def link(self, limit: int) -> None:
        """`limit` bounds a message's size."""
        stall_s, slots = self._stall_s, [slot.actor for slot in self._slots]
        if self._options.link == "ray":
            own_peers = [[member.actor for member in team[:-1]] for team in self.teams]
            self._ask(
                self._slots,
                "use_ray_calls",
                lambda m: (own_peers[m.shard], m.shard, slots, stall_s),
            )
            return
        key, own = secrets.token_bytes(32), [len(team) - 1 for team in self.teams]
        crowds = Counter(member.home for member in self.members if member.block)
        roomy = all(count <= node.cpus for node, count in crowds.items())  # a core for each block

        def door(member: Member) -> tuple[Any, ...]:
            return key, own[member.shard] + len(slots) - 1 - member.shard, limit, stall_s, roomy

        hubs = self._ask(self._slots, "listen", door)
        cores = {slot: core for slot, (_, core) in zip(self._slots, hubs, strict=True)}

        def way_in(member: Member) -> tuple[Any, ...]:
            team = self.teams[member.shard]
            mate = core_mate(team, member, roomy)
            place = cores.get(mate) if mate else None, roomy and not mate
            return hubs[member.shard][0], key, team.index(member), limit, stall_s, *place

        for kind in (PairActor, BSActor):
            peers = [member for member in self.members if member.kind is kind]
            cores |= zip(peers, self._ask(peers, "connect", way_in), strict=True)

        def mesh(member: Member) -> tuple[Any, ...]:
            earlier = [(hubs[n][0], own[n] + member.shard - 1 - n) for n in range(member.shard)]
            return earlier, own[member.shard], key, limit, stall_s

        self._ask(self._slots, "meet", mesh)

    def load(self, cells: Sequence[Realization]) -> None:
        load, calls = Load(cells, len(self.teams)), []
        for shard, team in enumerate(self.teams):
            pieces = load.pieces(shard)
            for member in team:
                pace = [self._options.realtime] * (member is team[-1])
                given = load.arguments(member, team, pieces)
                calls.append((member, member.actor.load.remote(*given, *pace)))
        gather(self.teams, calls, 3 * self._stall_s)
        self._load, self._ordered, self._reached, self._stride = load, load.slot, load.slot, 1

    def beat(self) -> Beat:
        """One more beat is kept in line, so that the actors never wait for the driver."""
        if not self._beats:
            self._cpu_s = self._ask(self.members, "cpu_s")
            for member in self.members if self._options.link == "direct" else ():
                if member.block:
                    member.actor.doze.remote()
        while len(self._beats) < 2:
            self._order(self._stride, halt=False)
        return self._next_beat()

    def halt(self) -> list[Beat]:
        """All then stand between the same two slots."""
        self._order(1, halt=True)
        beats = [self._next_beat() for _ in range(len(self._beats))]
        spent = zip(self._ask(self.members, "cpu_s"), self._cpu_s, strict=True)
        beats[-1].timing.busiest_cpu_s = max(now - before for now, before in spent)
        return beats

    def _order(self, slots: int, halt: bool) -> None:
        start = self._ordered
        self._ordered = stop = min(start + slots, self._load.cells[0].world.common.slots)
        orders = zip(self._slots, self._load.frames(start, stop), strict=True)
        self._beats.append([(m, m.actor.run.remote(stop, halt, fed)) for m, fed in orders])

    def _next_beat(self) -> Beat:
        progress = gather(self.teams, self._beats.popleft(), self._patience_s)
        first, timings = progress[0], [each.timing for each in progress]
        if first.slot > self._reached:
            self._stride = next_stride(first.slot - self._reached, first.took_s)
            self._reached = first.slot
        first.timing.messages = sum(timing.messages for timing in timings)
        first.timing.bytes = sum(timing.bytes for timing in timings)
        first.timing.busiest_bytes = max(timing.busiest_bytes for timing in timings)
        return Beat(first.slot, first.timing, self._load.book(progress))

    def collect(self) -> None:
        """Copies the actors' state into the cells: all of it, or after a fault none."""
        saved = dict(zip(self.members, self._ask(self.members, "save"), strict=True))
        self._load.restore(self._reached, self.teams, saved)

    def memory_bytes(self) -> int:
        return sum(self._ask(self.members, "memory_bytes"))

    def barrier_rate(self, seconds: float) -> float:
        """In the first shard."""
        peers = sum(bool(member.block) for member in self.teams[0])
        return self._ask(self._slots[:1], "barrier_rate", lambda member: (peers, seconds))[0]

    def close(self) -> None:
        for member in self.members:
            with contextlib.suppress(ray.exceptions.RayError):
                member.actor = member.actor and ray.kill(member.actor)

    def _ask(
        self, members: Iterable[Member], method: str, arguments: Any = lambda member: ()
    ) -> list[Any]:
        calls = [(m, getattr(m.actor, method).remote(*arguments(m))) for m in members]
        return gather(self.teams, calls, self._patience_s)
