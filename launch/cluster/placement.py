"""Which actors a run has, and where each one lives."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .actors import BSActor, PairActor, SlotActor
from .nodes import Node, spread


@dataclass(eq=False)
class Member:
    kind: type
    role: str
    shard: int
    home: Node
    block: slice | None = None  # of its shard's pairs
    actor: Any = None
    pid: int = 0

    def __str__(self) -> str:
        return f"{self.role} on {self.home.address}"


def _even(total: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(total * n // parts for n in range(parts + 1)))


def cast(
    nodes: Sequence[Node], pairs: int, actors: int, shards: int, bs: bool
) -> list[list[Member]]:
    """For each shard: its pair actors, then its BS actor if the mode has one, then its RE slot.

    Each slot waits for the trips between them, so they share a node. Only the pair actors of an
    unsplit area are spread out.
    """
    homes = spread(nodes, shards) if shards > 1 else [nodes[-1]]
    teams, number = [], 0
    sizes = zip(_even(pairs, shards), _even(max(actors, shards), shards), strict=True)
    for shard, ((first, stop), (low, high)) in enumerate(sizes):
        home, blocks = homes[shard], _even(stop - first, min(high - low, stop - first))
        places = [home] * len(blocks) if shards > 1 else spread(nodes, len(blocks))
        team = [
            Member(PairActor, f"pair actor {number + n}", shard, place, slice(*block))
            for n, (block, place) in enumerate(zip(blocks, places, strict=True))
        ]
        number, whose = number + len(team), f" of shard {shard}" * (shards > 1)
        team += [Member(BSActor, f"BS actor{whose}", shard, home)] * bs
        teams.append([*team, Member(SlotActor, f"RE-slot actor{whose}", shard, home)])
    return teams


def core_mate(team: Sequence[Member], member: Member, roomy: bool) -> Member | None:
    """The actor whose core it shares, as the two only ever take turns.

    On one core each hands over at once, where waking an idle one would take longer than the work.
    `roomy` nodes have a core for each pair actor.
    """
    slot = team[-1]
    blocks = [each for each in team if each.block and each.home == slot.home]
    if not member.block:
        return blocks[1] if roomy and len(blocks) > 1 else slot
    return slot if member in blocks[:1] and (roomy or not team[1].block) else None
