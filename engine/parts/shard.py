"""The air of one shard: its listeners in order of place, its cells' books, and its post."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.statistics.counters import CELL, WINDOW
from ...channel.culling import find_audible, lines_above
from ...channel.gains import PLACES, places_for
from ...channel.halo import Mail, Post, radii_m
from ...channel.search import find_near, search_for
from ...channel.signals import ASK, NOBODY
from ...jit.arrays import Array, Records, take
from ...jit.foreign import entry_address
from ...jit.lanes import FLOAT_LANES
from ...jit.words import Rows
from ..shard_steps import ShardRow, shard_steps
from ..specs import Share
from ..wiring import mail_for
from .air import AirPart

Closed = tuple[Records, Records]  # a window of each cell, and the probes at its end


class ShardAir(AirPart):
    post: Post

    @property
    def share(self) -> Share:
        assert self.spec.share
        return self.spec.share

    def _make(self) -> None:
        super()._make()
        pairs = int(self.rules["pairs"])
        asks, bursts = search_for(pairs, pairs), search_for(pairs, pairs)
        self.air = self.air._replace(
            in_turn=self.first.air.in_turn,
            by_cell=np.zeros(pairs, np.int32),
            at_pairs=asks,
            at_bs=search_for(pairs, pairs)._replace(rank=asks.rank, order=asks.order),
            bursts=bursts,
            headers=search_for(pairs, pairs)._replace(rank=bursts.rank, order=bursts.order),
        )
        self.rules["find_near"] = entry_address(find_near, asks, FLOAT_LANES, FLOAT_LANES)
        if self.air.medium["reads"] and self.air.medium["radio"]:
            self.air.medium["lines"] = lines_above(self.air.medium, self.air.table)
            examples = self.rules, self.air, asks, self.air.work, np.uint64(0)
            self.rules["find_audible"] = entry_address(find_audible, *examples)
        self.mail = mail_for(self.share, self.share.me)

    def _make_shared(self) -> None:
        super()._make_shared()
        cells, sites_m = self.share.cells, self.spec.sites_m
        at = np.zeros((len(cells) + 1, 4))  # the cell past the last takes the place before it
        at[0] = take(self.air.places[:1], "tx", 1)
        at[1:, :2] = sites_m[np.minimum(cells, len(sites_m) - 1)]
        at = at[np.arange(len(cells)) + (cells < len(sites_m))]
        sites = (
            places_for({"tx": at, "id": -1 - cells, "cell": cells})
            if len(cells)
            else np.zeros(0, PLACES)
        )
        self.air = self.air._replace(
            sites=sites, in_turn=np.arange(self.rules["pairs"], dtype=np.int32)
        )
        windows = np.zeros(len(cells) + 1, WINDOW)[:-1]  # a kernel may look at the first
        self.counters = self.counters._replace(windows=windows, cells=np.zeros(len(cells), CELL))

    def _site_jamming_mw(self) -> Array:
        return np.pad(self.spec.site_jamming_mw, [(0, 0), (0, 1)])[:, self.share.cells]

    def connect(self, mails: Sequence[Mail]) -> None:
        """Gives this side every shard's mail, or a stand-in for it."""
        share, pairs, medium = self.share, self.rules["pairs"], self.air.medium
        stations, seat_of = np.full(len(share.owners), NOBODY), np.full(pairs, NOBODY, np.int32)
        stations[share.cells] = np.arange(len(share.cells))
        seat_of[share.ids] = np.arange(self.count)
        self.post = Post(
            share.me,
            Rows(mails),
            np.zeros(self.mail.spans.shape[:2], bool),
            np.zeros((len(mails), 4), np.float32),
            np.zeros((len(mails), len(share.cells) + 1), bool),
            np.array(share.owners),
            stations,
            np.zeros(len(share.owners), bool),
            np.pad(self.spec.sites_m, [(0, 1), (0, 0)]).astype(np.float32),
            radii_m(medium, self.air.table, self.spec.common.scheme.sums_signals),
            np.zeros(pairs + 1, np.int32),
            seat_of,
            np.zeros(pairs, ASK),
        )

    def entries(self) -> tuple[Any, ...]:
        return *super().entries(), *shard_steps(self.spec.common.scheme.sides.causes)

    def row(self) -> Any:
        return ShardRow(super().row(), self.post)

    def close_window(self) -> Closed:
        closed = self.counters.windows.copy(), self._last_wires.probes.copy()
        self.counters.windows[:] = 0
        return closed

    def _windows(self) -> dict[str, Records]:
        return {"open": self.counters.windows}
