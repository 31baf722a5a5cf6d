"""The set-up of a policy, and of the mode `external`. Each is a plain scheme without rounds."""

from dataclasses import replace
from typing import Any

from ...engine.realization import Realization
from ...engine.setup import Setup
from ...engine.world import build
from ...scenario.scenario import Scenario, has_packets
from ..hosting import PlainPairs
from ..plain import plain
from ..plugins.files import Plugins
from ..plugins.loading import Plugin, namespace
from .audit import ReadsOtherPairsError
from .hosting import PolicyPairs

EXTERNAL = "external"
_TRIAL_SLOTS = 200  # a new policy is audited in each of so many slots
_AUDIT_SLOTS = 97  # in a run, it is audited this often; a prime meets every phase of the traffic
_NOTE_ON_EXTERNAL = (
    "Its decisions were made outside. If one pair's decision used another pair's row, the scheme "
    "is centralized, and it paid for no signalling."
)
_NOTE_ON_CENTRALIZED = (
    "This policy is centralized: one pair's decision uses what other pairs know. It gets that at "
    "once and at no cost, which no radio could, so the result is a yardstick."
)
_found_centralized: dict[Any, bool] = {}


def external_plugin(overhears: bool) -> Plugin:
    """Returns the stand-in for a policy whose orders come from `Simulation.step`."""
    return Plugin(f"{EXTERNAL}.py", f"act = print\nOVERHEARS = {overhears}\n".encode())


def is_external(plugin: Plugin) -> bool:
    """Returns whether a plug-in is that stand-in, and not a user's file of the same name."""
    return plugin in (external_plugin(False), external_plugin(True))


def set_up_policy(scenario: Scenario, plugins: Plugins, plugin: Plugin) -> Setup:
    """Returns a policy's set-up. A short trial shows whether it reads other pairs' rows."""
    scheme = plain(scenario, replace(plugins, debug=False), plugin, {})
    side = scheme.pair_side
    assert isinstance(side, PlainPairs)

    def set_up(audit_slots: int, **fields: Any) -> Setup:
        policy_side = PolicyPairs(side, scheme.params, not is_external(plugin), audit_slots)
        own = replace(scheme, pair_side=policy_side, **fields)
        return Setup(scenario, own, plugins.hooks, plugins.own_loss)

    if is_external(plugin):
        return set_up(0, notes=(_NOTE_ON_EXTERNAL,))
    if namespace(plugin).get("CENTRALIZED") or _reads_other_pairs(plugin, set_up(1)):
        return as_centralized(set_up(0))
    return set_up(_AUDIT_SLOTS)


def as_centralized(setup: Setup, note: str = _NOTE_ON_CENTRALIZED) -> Setup:
    """Returns a set-up whose results say that its scheme is centralized."""
    reason = "it decides for all pairs together"
    scheme = replace(setup.scheme, centralized=True, why_whole=reason, notes=(note,))
    return replace(setup, scheme=scheme)


def _reads_other_pairs(plugin: Plugin, audited: Setup) -> bool:
    """Runs the first slots of the first drop, once for each kind of scenario in this process."""
    scenario = audited.scenario
    kind = scenario.pairs, scenario.radio.subbands, has_packets(scenario)
    key = plugin, *kind, *audited.scheme.params.values()
    if key not in _found_centralized:
        try:
            Realization(build(audited, 0)).advance(min(scenario.slots, _TRIAL_SLOTS))
            _found_centralized[key] = False
        except ReadsOtherPairsError:
            _found_centralized[key] = True
    return _found_centralized[key]
