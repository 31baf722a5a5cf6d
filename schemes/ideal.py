"""The set-up of `ideal`, in which the BS knows every pair's exact metric. It is a yardstick."""

from ..agents.ideal import IdealPairs
from ..analysis.causes import granting as causes
from ..analysis.statistics.metrics import Signalling
from ..bs import ideal as bs_side
from ..bs.base_station import Stateless
from ..channel import reports
from ..engine.scheme import Scheme
from ..scenario.scenario import Scenario
from .feedback import usual_rules
from .plugins.files import Plugins


def ideal(scenario: Scenario, plugins: Plugins) -> Scheme:
    """Returns `ideal`, set up for a scenario."""
    return Scheme(
        name=scenario.mode,
        pair_side=IdealPairs(),
        bs_side=Stateless(bs_side.__name__),
        listening=reports.__name__,
        causes=causes.__name__,
        slot_config=usual_rules(scenario, waits_for_grant=False),
        signalling=Signalling(rbs_per_round=0),
        over_radio=False,
        yardstick=True,
        overlaps=scenario.network.cells > 1,
        needs_positions=False,
    )
