"""Getting the machine code ready before the first slot, so that no slot waits for the compiler.

The driver compiles each kernel once for all the actors of its node. Each actor then loads a sample
realization of one pair as it starts, which loads its own kernels.
"""

from dataclasses import replace
from typing import Any

from ...engine.shard import Shard, connect
from ...engine.task import sample_realization
from ...engine.world import World
from ...jit.machine_code import processor
from .loading import Loader
from .nodes import Node
from .placement import Member, place_actors


class WarmUp:
    """A sample of one scheme, compiled in this process, for its actors to load."""

    def __init__(self, world: World, is_split: bool, node: Node) -> None:
        sample = sample_realization(world.setup)
        shard = sample.whole
        if is_split:
            split = sample.cut(1)
            connect([shard := Shard(split.specs_of(split.shares[0]))])
        for party in shard.parties.values():
            party.load_phases()
        self._loads = {}
        for is_like_ours in (True, False):
            home = replace(node, processor=processor() if is_like_ours else "")
            actors = place_actors([home], pairs=1, actors=1, shards=1, with_bs=True)
            for member, load in Loader([sample], actors, is_split).loads(0, False).items():
                self._loads[member.kind, is_like_ours] = load

    def load_for(self, member: Member) -> Any:
        """Returns the argument of an actor's `load`."""
        return self._loads[member.kind, member.node.processor == processor()]
