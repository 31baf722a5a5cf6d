"""This module checks whether a run fits this machine. It imports little, so a refusal is quick."""

from ...scenario.scenario import Scenario
from ..cluster import session
from ..cluster.limits import local_cpus
from ..cluster.sizing import check_fit, local_resources, pair_actors
from ..options import Options

# These limit the realizations that run side by side, and the pairs in all of them together.
_MAX_BATCH_SIZE, _MAX_BATCH_PAIRS = 64, 500_000


def batch_size(scenario: Scenario) -> int:
    """Returns how many realizations run side by side, sharing each message between the actors."""
    return max(1, min(scenario.realizations, _MAX_BATCH_SIZE, _MAX_BATCH_PAIRS // scenario.pairs))


def check_resources(
    scenario: Scenario, options: Options, pair_bytes: int = 0, light: bool = True
) -> None:
    """Raises InputError, before anything starts, if the run exceeds this machine's limits.

    Actors count only on a private cluster: the nodes of a user's cluster are checked once it is
    joined. `pair_bytes` and `light` are as in `check_fit`.
    """
    private_cluster = options.engine == "ray" and not options.address and not session.is_attached()
    actors = pair_actors(options.actors, scenario.pairs, local_cpus()) if private_cluster else 0
    shards = min(options.shards, scenario.pairs) if isinstance(options.shards, int) else 1
    pairs = scenario.pairs * batch_size(scenario)
    check_fit(actors, pairs, [local_resources()], pair_bytes, shards, light)
