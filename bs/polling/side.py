"""How the BSs that poll are set up, and what they save."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents import price
from ...agents.side import SchemeState
from ...channel.saving import Saved
from ...channel.signals import NOBODY
from ...jit.arrays import Array, Record, Records, put, take, tiles_for
from ..base_station import BaseStationsSpec, Subband
from . import steps
from .state import CARRIED, OWN, ROSTER, PollingBSState


def _enrol(data: PollingBSState, cells: Array) -> None:
    """Lists the pairs cell by cell."""
    data.members[:] = np.argsort(cells, kind="stable")
    data.starts[:] = np.searchsorted(cells[data.members], np.arange(len(data.starts)))


class _Roster(SchemeState):
    """Each BS's list of polls on one subband, and the copy of the accounts that all share."""

    def __init__(self, config: Record, data: PollingBSState) -> None:
        self.data, self._count = data, len(data.members)
        self._unit_mw = float(config["noise_mw"] * config["margin"])

    def take_links(self, links: Records) -> None:
        unit_mw = np.minimum(self._unit_mw / links["gain"].astype(float), 1e30)
        put(self.data.roster, "unit_power_mw", unit_mw)
        _enrol(self.data, links["cell"])

    def save(self) -> Saved:
        own = {name: self.data.owns[name].copy() for name in CARRIED}
        accounts = {name: take(self.data.roster, name, self._count) for name in price.CARRIED}
        return own | accounts | {"list": self.data.polls.copy()}

    def restore(self, saved: Saved) -> None:
        for name in CARRIED:
            self.data.owns[name] = saved[name]
        for name in price.CARRIED:
            put(self.data.roster, name, saved[name])
        self.data.polls[:], self.data.owns["next_change"] = saved["list"], 0


@dataclass(frozen=True)
class Pollers:
    """The BS side of `centralized` and `round-robin`."""

    rotates: bool
    refresh_slots: int
    kernels = steps.__name__

    def new_states(self, spec: BaseStationsSpec, subbands: Sequence[Subband]) -> list[SchemeState]:
        pairs, cells = len(spec.demand_bps), spec.config["cells"]
        owns = np.zeros(cells, OWN)
        owns["rotates"], owns["refresh_slots"] = self.rotates, self.refresh_slots
        owns["assumed_pair"] = NOBODY
        shared = PollingBSState(
            owns=owns,
            roster=tiles_for(pairs, ROSTER),
            polls=np.zeros((cells, spec.config["polls"]), np.int32),
            members=np.zeros(pairs, np.int32),
            starts=np.zeros(cells + 1, np.int64),
            some=tiles_for(pairs, ROSTER),
            changes=spec.timeline.changes.copy(),
        )
        price.open_accounts(shared.roster, spec.unit_power_mw, spec.demand_bps)
        _enrol(shared, spec.cells)
        states: list[SchemeState] = []
        for n, band in enumerate(subbands):
            data = shared._replace(owns=owns.copy(), polls=shared.polls.copy())
            data.owns["cursor"] = n * np.diff(shared.starts) // len(subbands)
            states.append(_Roster(band.config, data))
        return states
