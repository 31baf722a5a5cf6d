"""What the driver hands to each actor, and how it puts their states together again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...channel.movement import STEP_SLOTS
from ...engine.realization import Realization
from ...engine.scheme import PartState
from ...engine.snapshot import Snapshot, snapshot
from ...engine.split import Piece
from ...jit.arrays import Array
from ...jit.image import processor
from ...jit.packing import Packed
from .actors import BSActor, Progress
from .placement import Member
from .roles import Pairs


class Load:
    """Realizations of one scenario, as they stood in one slot."""

    def __init__(self, cells: Sequence[Realization], shards: int) -> None:
        self.cells, self.slot, world = cells, cells[0].slot, cells[0].world
        self._cuts = [cell.cut(shards) for cell in cells] if world.wide or shards > 1 else []
        self._light: dict[Member, tuple[Pairs, Packed]] = {}  # the same block, in this process
        self._traced = bool(world.air.movement and world.air.movement.fed)

    def pieces(self, shard: int) -> list[Piece]:
        if self._cuts:
            return [cut.piece(cut.shares[shard]) for cut in self._cuts]
        return [Piece(c.world.pairs, c.world.air, c.world.station, c.save()) for c in self.cells]

    def arguments(
        self, member: Member, team: Sequence[Member], pieces: Sequence[Piece]
    ) -> tuple[Any, ...]:
        """Of its actor's `load`."""
        if block := member.block:
            states = [
                {name: rows[block] for name, rows in p.state["pairs"].items()} for p in pieces
            ]
            given = [piece.pairs.cut(block) for piece in pieces], self.slot, states
            common = pieces[0].pairs.common
            light = member.home.processor == processor() and common.scheme.runs_light(
                common.plugins
            )
            if light and (packed := (pairs := Pairs(*given)).packed()):
                self._light[member] = pairs, packed
                return pairs.terms, packed.image
            return given
        if member.kind is BSActor:
            return [p.station for p in pieces], self.slot, [p.state["bs"] for p in pieces]
        counts = [each.block.stop - each.block.start for each in team if each.block]
        return [p.air for p in pieces], self.slot, [p.state["air"] for p in pieces], counts

    def frames(self, start: int, stop: int) -> list[dict[int, list[Array]]]:
        """A trace stays with the driver, which sends each shard its own part, by step."""
        trace, steps = self.cells[0].frames, range(start // STEP_SLOTS, -(-stop // STEP_SLOTS))
        frames = {step: trace[step] for step in steps} if trace and self._traced else {}
        if not self._cuts:
            return [{step: [frame] * len(self.cells) for step, frame in frames.items()}]
        return [
            {step: [frame[share.ids] for share in shares] for step, frame in frames.items()}
            for shares in zip(*(cut.shares for cut in self._cuts), strict=True)
        ]

    def book(self, progress: Sequence[Progress]) -> Snapshot:
        """Of every shard, up to one slot."""
        for closed in zip(*(each.closed for each in progress), strict=True):
            for r, cut in enumerate(self._cuts):
                cut.book(closed[0][0], [parts[r] for _, parts in closed])
        common = self.cells[0].world.common
        return progress[0].snapshot or snapshot(common, self._cuts[0].windows, progress[0].slot)

    def restore(
        self, slot: int, teams: Sequence[Sequence[Member]], saved: Mapping[Member, Any]
    ) -> None:
        """Puts what the actors saved into the cells."""
        states = {member: self._states(member, own) for member, own in saved.items()}
        for r, cell in enumerate(self.cells):
            shards = []
            for team in teams:
                blocks = [states[member][r] for member in team if member.block]
                pairs = {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}
                bs = states[team[-2]][r] if team[-2].kind is BSActor else cell.bs.save()
                shards.append({"pairs": pairs, "air": states[team[-1]][r], "bs": bs})
            cell.restore(slot, self._cuts[r].joined(slot, shards) if self._cuts else shards[0])

    def _states(self, member: Member, saved: Any) -> list[PartState]:
        if member not in self._light:
            return saved
        pairs, packed = self._light[member]
        packed.take(saved)
        return pairs.save()
