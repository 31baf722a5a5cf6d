"""Which actors a run has, and where each one lives."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from .actors import BSActor, PairActor, RESlotActor
from .nodes import Node, spread


@dataclass(eq=False)
class Member:
    """One actor of a pool. It has its handle and its process's id once it has started."""

    kind: type
    name: str
    shard: int
    node: Node
    actor: Any = None
    pid: int = 0

    def __str__(self) -> str:
        return f"{self.name} on {self.node.address}"


class ShardActors(NamedTuple):
    """The actors of one shard, or of the whole area."""

    pairs: list[Member]
    blocks: list[slice]  # for each pair actor, its run of the shard's pairs
    bs: Member | None  # None if the scheme has no BS
    re_slot: Member

    @property
    def peers(self) -> list[Member]:
        """The actors that answer the RE slot, by their peer numbers."""
        return [*self.pairs, self.bs] if self.bs else self.pairs

    @property
    def members(self) -> list[Member]:
        return [*self.peers, self.re_slot]


def _even_runs(total: int, parts: int) -> list[slice]:
    """Cuts a range into runs of nearly equal length."""
    return [slice(*ends) for ends in pairwise(total * n // parts for n in range(parts + 1))]


def place_actors(
    nodes: Sequence[Node], pairs: int, actors: int, shards: int, with_bs: bool
) -> list[ShardActors]:
    """Returns each shard's actors, of which `actors` in all are pair actors.

    Each slot waits for the trips between a shard's actors, so they share a node. Only the pair
    actors of an unsplit area are spread out.
    """
    homes = spread(nodes, shards) if shards > 1 else [nodes[-1]]
    sizes = [run.stop - run.start for run in _even_runs(pairs, shards)]
    counts = [run.stop - run.start for run in _even_runs(max(actors, shards), shards)]
    placed, number = [], 0
    for shard, home in enumerate(homes):
        blocks = _even_runs(sizes[shard], min(counts[shard], sizes[shard]))
        places = [home] * len(blocks) if shards > 1 else spread(nodes, len(blocks))
        pair_actors = [
            Member(PairActor, f"pair actor {n}", shard, node)
            for n, node in enumerate(places, number)
        ]
        number, whose = number + len(blocks), f" of shard {shard}" if shards > 1 else ""
        bs = Member(BSActor, f"BS actor{whose}", shard, home) if with_bs else None
        re_slot = Member(RESlotActor, f"RE-slot actor{whose}", shard, home)
        placed.append(ShardActors(pair_actors, blocks, bs, re_slot))
    return placed


def core_mate(shard: ShardActors, peer: Member, has_room: bool) -> Member | None:
    """Returns the actor whose core a peer should share, as the two only ever take turns.

    On one core each hands over at once, where waking an idle one would take longer than the work.
    `has_room` says that the nodes have a core for each pair actor.
    """
    beside = [member for member in shard.pairs if member.node == shard.re_slot.node]
    if peer is shard.bs:
        return beside[1] if has_room and len(beside) > 1 else shard.re_slot
    return shard.re_slot if peer in beside[:1] and (has_room or len(shard.pairs) == 1) else None
