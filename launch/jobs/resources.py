"""Whether a run fits this machine. It imports little, so that a refusal comes at once."""

from ...scenario.scenario import Scenario
from ..cluster import session
from ..cluster.limits import local_cpus
from ..cluster.sizing import check_fit, local_resources, pair_actors
from ..options import Options

_MAX_AT_ONCE, _PAIRS_AT_ONCE = 64, 500_000


def at_once(scenario: Scenario) -> int:
    """How many realizations run side by side, and share each message."""
    return max(1, min(scenario.realizations, _MAX_AT_ONCE, _PAIRS_AT_ONCE // scenario.pairs))


def check_resources(
    scenario: Scenario, options: Options, pair_bytes: int = 0, light: bool = True
) -> None:
    """Before anything starts. The nodes of a user's cluster are asked once it is joined."""
    here = options.engine == "ray" and not options.address and not session.borrowed()
    actors = pair_actors(options.actors, scenario.pairs, local_cpus()) if here else 0
    shards = min(options.shards, scenario.pairs) if isinstance(options.shards, int) else 1
    pairs = scenario.pairs * at_once(scenario)
    check_fit(actors, pairs, [local_resources()], pair_bytes, shards, light)
