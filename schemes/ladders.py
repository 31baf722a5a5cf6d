"""This module lists the keys that `compare --tune` may change, each with a ladder of values."""

from collections.abc import Sequence
from typing import Any

from ..channel.rates import SHANNON
from ..engine.setup import Setup
from ..scenario.scenario import counts_signal_cost, is_saturated
from .indexing import Indexing
from .plain import Plain
from .plugins.declarations import declared
from .polling import Polling

Ladders = dict[str, Sequence[Any]]  # the values to try, by dotted key

_POWER_OFFSETS_DB = range(-45, 31, 3)


def ladders(setup: Setup) -> Ladders:
    """Returns the values to try for each tunable key that acts in this mode.

    These are a designer's choices only: no key that describes the physics is tuned.
    """
    scenario, own = setup.scenario, _of_the_scheme(setup)
    switches = {key: own.pop(key) for key in list(own) if len(own[key]) == 2}  # tuned last
    loses_bursts = setup.scheme.overlaps or scenario.radio.estimation_snr_db is not None
    if loses_bursts and scenario.radio.rates != SHANNON:
        own["radio.margin_db"] = (0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10)
        if scenario.radio.adapt_margin:
            own["radio.margin_cost"] = (0.3, 0.6, 1.2, 2.5, 5, 10, 20)
    if scenario.scheduler.weight == "adaptive" and not is_saturated(scenario):
        own["scheduler.price_step"] = (0.005, 0.015, 0.03, 0.1)
    return own | switches


def _of_the_scheme(setup: Setup) -> Ladders:
    """Returns the ladders of the scheme's own parameters and signalling."""
    scheme, own = setup.scheme, Ladders()
    if isinstance(scheme, Plain):
        for name, param in declared(scheme.program.plugin).params.items():
            if param.tune:
                own[f"params.{name}"] = sorted(map(param.checked, param.tune))
        if scheme.over_radio and scheme.takes_usual_power:
            own["feedback.power_offset_db"] = _POWER_OFFSETS_DB
    elif isinstance(scheme, Indexing | Polling) and scheme.over_radio:
        own["feedback.power_offset_db"] = _POWER_OFFSETS_DB
        if counts_signal_cost(setup.scenario):
            own["scheduler.signal_cost"] = (0, 1, 2, 4, 8, 16, 32, 64)
        if not scheme.has_bs:
            own["scheduler.state_sync"] = (False, True)
            own["scheduler.autonomous_rule"] = ("exclusive", "first")
    return own
