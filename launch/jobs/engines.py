"""Opening the engine that the options ask for."""

import contextlib
from collections.abc import Iterator

from ...engine.interface import Engine
from ...engine.local import LocalEngine
from ..cluster import session
from .job import Job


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
        yield LocalEngine(job.threads, job.options.realtime, job.options.shards)
        return
    from ..cluster.engine import RayEngine

    with contextlib.closing(RayEngine(job.options)) as engine:
        yield engine
