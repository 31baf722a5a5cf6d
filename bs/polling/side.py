"""How the BSs that poll are set up, and what they save."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents import price
from ...agents.side import SchemeState
from ...channel.config import BY_SPEED
from ...channel.saving import Saved
from ...channel.signals import NOBODY
from ...jit.arrays import Array, Record, Records, put, take, tiles_for
from ..base_station import BaseStationsSpec, Subband
from . import steps
from .state import ACCOUNT_TILE, CARRIED, CELL_STATE, PollingBSState


def _list_members(data: PollingBSState, cells: Array) -> None:
    """Lists the pairs cell by cell in `members`, and where each cell begins in `starts`."""
    data.members[:] = np.argsort(cells, kind="stable")
    data.starts[:] = np.searchsorted(cells[data.members], np.arange(len(data.starts)))


class _PollingState(SchemeState):
    """Each BS's list of polls on one subband, and the copy of the accounts that all share."""

    def __init__(self, config: Record, data: PollingBSState) -> None:
        self.data, self._count = data, len(data.members)
        self._config, self._unit_mw = config, float(config["noise_mw"] * config["margin"])

    def take_links(self, links: Records) -> None:
        unit_mw = np.minimum(self._unit_mw / links["gain"].astype(float), 1e30)
        put(self.data.accounts, "unit_power_mw", unit_mw)
        if self._config["fading"] == BY_SPEED:
            periods = links["speed_m_s"] * self._config["periods_per_m_slot"]
            slots = price.patient_slots(self._config["patience"], periods)
            put(self.data.accounts, "patient_slots", slots)
        _list_members(self.data, links["cell"])

    def save(self) -> Saved:
        cell_state = {name: self.data.cell_states[name].copy() for name in CARRIED}
        accounts = {name: take(self.data.accounts, name, self._count) for name in price.CARRIED}
        return cell_state | accounts | {"list": self.data.polls.copy()}

    def restore(self, saved: Saved) -> None:
        for name in CARRIED:
            self.data.cell_states[name] = saved[name]
        for name in price.CARRIED:
            put(self.data.accounts, name, saved[name])
        self.data.polls[:], self.data.cell_states["next_change"] = saved["list"], 0


@dataclass(frozen=True)
class Pollers:
    """The BS side of `centralized` and `round-robin`."""

    rotates: bool
    refresh_slots: int
    kernels = steps.__name__

    def new_states(self, spec: BaseStationsSpec, subbands: Sequence[Subband]) -> list[SchemeState]:
        pairs, cells = len(spec.demand_bps), spec.config["cells"]
        cell_states = np.zeros(cells, CELL_STATE)
        cell_states["rotates"], cell_states["refresh_slots"] = self.rotates, self.refresh_slots
        cell_states["assumed_pair"] = NOBODY
        shared = PollingBSState(
            cell_states=cell_states,
            accounts=tiles_for(pairs, ACCOUNT_TILE),
            polls=np.zeros((cells, spec.config["polls"]), np.int32),
            members=np.zeros(pairs, np.int32),
            starts=np.zeros(cells + 1, np.int64),
            cell_accounts=tiles_for(pairs, ACCOUNT_TILE),
            changes=spec.timeline.changes.copy(),
        )
        price.open_accounts(
            subbands[0].config, shared.accounts, spec.unit_power_mw, spec.demand_bps
        )
        _list_members(shared, spec.cells)
        states: list[SchemeState] = []
        for n, band in enumerate(subbands):
            data = shared._replace(cell_states=cell_states.copy(), polls=shared.polls.copy())
            data.cell_states["cursor"] = n * np.diff(shared.starts) // len(subbands)
            states.append(_PollingState(band.config, data))
        return states
