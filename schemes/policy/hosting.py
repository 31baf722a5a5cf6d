"""The pair side of a policy. The engine calls back into Python once in each slot, for `act`."""

from collections import namedtuple
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...agents import pair
from ...agents.plain import steps
from ...agents.policy.ordering import list_senders
from ...agents.side import Hooks, SchemeState
from ...engine.action import Action, ActionError
from ...engine.observation import Observation, Seen, rows_by_number
from ...jit.arrays import Array, take
from ...jit.binding import Callback, entry_address
from ...jit.words import Rows
from ...scenario.errors import InputError
from ..hosting import HostedPairs, PlainPairs
from ..plugins.loading import fault, namespace
from .audit import Audit, Orders, ReadsOtherPairsError


@dataclass(frozen=True, eq=False)
class PolicyPairs:
    """The pair side of a policy."""

    plain: PlainPairs
    params: dict[str, Any]
    calls_act: bool  # otherwise `Simulation` gives the orders
    audit_slots: int  # it is audited once in so many slots; 0 for never
    kernels = steps.__name__

    def new_state(self, band: pair.Subband, hooks: Hooks) -> SchemeState:
        return HostedPolicy(self, band)


class HostedPolicy(HostedPairs):
    """A policy's state in a block of pairs. That of the first subband decides for all subbands."""

    def __init__(self, side: PolicyPairs, band: pair.Subband) -> None:
        super().__init__(side.plain, band)
        self._side, self._first, self._subband = side, self, int(band.config["subband"])
        self.context["decide"] = entry_address(list_senders, *self._arguments)

    def join_subbands(self, subbands: Any, states: list[SchemeState]) -> None:
        if not self._side.calls_act:
            return
        config, pairs, _ = subbands[0]
        numbers, plugin = take(pairs.tiles, "id", int(pairs.block["count"])), self.program.plugin
        self._order, self._rows = np.argsort(numbers), rows_by_number(numbers)
        noise_mw, overhears = self._side.plain.noise_mw, self._declared.overhears
        self._observation = Observation(config, np.sort(numbers), 1, noise_mw, overhears)
        self._observer = self._observation.observer(0, subbands, numbers, in_turn=True)
        self._action = Action(config, np.sort(numbers), 1)
        self._orders = self._action.orders(0, subbands, Rows(s.data for s in states), numbers)
        self._act, self._audit = namespace(plugin)["act"], Audit(plugin.name)
        self._params_seen = namedtuple("Params", self._side.params)(**self._side.params)
        self._state_names = [n for n in self._declared.state.dtype.names or () if n != "_none"]
        for state in states:
            assert isinstance(state, HostedPolicy)
            state._first = self
        self._callbacks.append(Callback(self._caught(self._decide, divide="ignore")))
        self.context["decide"] = self._callbacks[-1].address

    def _decide(self) -> None:
        """Shows the policy all the subbands, checks its action, and gives the orders."""
        slot, audit_slots = int(self.context["slot"]), self._side.audit_slots
        self._observer.observe(slot)
        state = self._state()
        self._action.take(*self._call(self._observation.seen(slot), state))
        self._orders.check(slot)
        self._action.raise_any_problem()
        if audit_slots and slot % audit_slots == 0:
            self._audit.check(self._orders_for, self._action.compact(), slot)
        for name, values in state.items():
            self._tables["own"][name][self._order] = values[0]
        self._orders.give(slot)
        self._orders.list_first_subband(slot)

    def _state(self) -> Seen:
        """Returns a copy of the pairs' `STATE`, in the order of the observation."""
        return {name: self._tables["own"][name][self._order][None] for name in self._state_names}

    def _call(self, seen: dict[str, Any], state: Seen) -> tuple[Any, Any]:
        """Returns the rates and the powers that `act` gives. The powers may be None."""
        if state:
            seen["state"] = state
        if self._params_seen:
            seen["params"] = self._params_seen
        action = self._act(seen)
        return action if isinstance(action, tuple) and len(action) == 2 else (action, None)

    def _orders_for(self, rows: Any) -> Orders:
        """Returns the orders that the policy gives if it sees only some rows. It keeps nothing."""

        def part(arrays: Seen) -> Seen:
            return {name: array[:, rows] for name, array in arrays.items()}

        seen = part(self._observation.seen(int(self.context["slot"])))
        rate, power_mw = self._call(seen, part(self._state()))
        rates: Array = np.asarray(rate)
        return rates, None if power_mw is None else np.broadcast_to(power_mw, rates.shape)

    def blame(self, error: Exception) -> Exception | None:
        if not self.context["running"]:
            return None
        raised, plugin = self._raised or error, self.program.plugin
        if isinstance(raised, KeyboardInterrupt):
            raise KeyboardInterrupt
        if isinstance(raised, ReadsOtherPairsError):
            return raised
        if isinstance(raised, ActionError):
            return InputError(f"{plugin.name}, {self._when()}: {raised}")
        found = fault(plugin, raised, when=self._when())
        if plugin.function:  # it has no file whose line could be quoted
            found.add_note("Called directly, with Simulation.observe(), it shows its traceback.")
        return found

    def _when(self) -> str:
        return f"in slot {self.context['slot']}"

    def reason(self, n: int) -> dict[str, Any]:
        """Returns a pair's state, and in words what the policy saw and what it ordered."""
        first = self._first
        seen, (rates, _) = first._observation.seen(0), first._action.compact()
        place = (0, first._rows[n], self._subband)[: rates.ndim]
        order = "silence" if rates[place] < 0 else f"rate {rates[place]}"
        why = (
            f"its policy chose {order}, for a fade of {seen['fade'][place]:.2f} and a benefit of "
            f"{seen['benefit_mw'][place]:.3g} mW"
        )
        return HostedPairs.reason(first, n) | {"why": why}
