"""Opening the engine that the options ask for."""

import contextlib
from collections.abc import Iterator

from ..cluster import session
from ..cluster.sizing import check_fit, local_cpus, local_room, pair_actors
from ..engine.base import Engine
from ..engine.local import LocalEngine
from ..options import Options
from ..scenario.scenario import Scenario
from .job import Job

_MOST_AT_ONCE, _PAIRS_AT_ONCE = 64, 500_000


def at_once(scenario: Scenario) -> int:
    """How many realizations run side by side, and share each message."""
    return max(1, min(scenario.realizations, _MOST_AT_ONCE, _PAIRS_AT_ONCE // scenario.pairs))


def check_room(scenario: Scenario, options: Options) -> None:
    """Before anything starts. The nodes of a user's cluster are asked once it is joined."""
    here = options.engine == "ray" and not options.address and not session.running()
    actors = pair_actors(options.actors, scenario.pairs, local_cpus()) if here else 0
    check_fit(actors, scenario.pairs * at_once(scenario), [local_room()])


@contextlib.contextmanager
def ray_ready(job: Job) -> Iterator[None]:
    if job.options.engine != "ray":
        yield
        return
    job.watch.stage("Joining the cluster" if job.options.address else "Starting Ray")
    with session.cluster(job.options.address):
        yield


@contextlib.contextmanager
def opened(job: Job) -> Iterator[Engine]:
    """Inside `ray_ready`."""
    if job.options.engine == "local":
        yield LocalEngine(job.threads, job.options.realtime)
        return
    from ..cluster.engine import RayEngine

    with contextlib.closing(RayEngine(job.options)) as engine:
        yield engine
