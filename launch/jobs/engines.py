"""This module starts Ray, and opens the engine that a job's options ask for."""

import contextlib
from collections.abc import Iterator

from ...engine.interface import Engine
from ...engine.local import LocalEngine
from ..cluster import session
from .job import Job


@contextlib.contextmanager
def ray_ready(job: Job) -> Iterator[None]:
    """Keeps a Ray cluster ready inside the block if the job runs on Ray, and else does nothing."""
    if job.options.engine != "ray":
        yield
        return
    job.observer.stage("Joining the cluster" if job.options.address else "Starting Ray")
    with session.cluster(job.options.address):
        yield


@contextlib.contextmanager
def open_engine(job: Job) -> Iterator[Engine]:
    """Yields the job's engine, local or Ray, and closes it afterwards.

    It must be used inside `ray_ready`, which starts or joins the cluster.
    """
    if job.options.engine == "local":
        yield LocalEngine(job.threads, job.options.realtime, job.options.shards)
        return
    from ..cluster.engine import RayEngine

    with contextlib.closing(RayEngine(job.options)) as engine:
        yield engine
