"""Starting 200 one-pair actors, against as many bare Ray actors that import NumPy."""

import time

import psutil
import ray
from harness import actors_for, realization_of, slot_s

from d2demu.launch.cluster import session
from d2demu.launch.cluster.limits import local_cpus

COUNT = 200


class Bare:
    def memory_bytes(self):
        import numpy  # noqa: F401

        return psutil.Process().memory_full_info().pss


def bare():
    """They start a few at a time, as ours do."""
    began, actors, calls = time.perf_counter(), [], []
    kind = ray.remote(num_cpus=0)(Bare)
    for n in range(COUNT):
        ray.get(calls[: max(0, n + 1 - 2 * local_cpus())][-1:])
        actors.append(kind.remote())
        calls.append(actors[-1].memory_bytes.remote())
    ray.get(calls)
    took_s = time.perf_counter() - began
    return took_s, sum(ray.get([actor.memory_bytes.remote() for actor in actors]))


def ours():
    """With their RE slot and their BS, linked and loaded."""
    realization, began = realization_of("bs-assisted", COUNT), time.perf_counter()
    with actors_for(realization, actors="per-pair") as engine:
        took_s = time.perf_counter() - began
        print(f"ours run {1 / slot_s(engine, 5):.0f} slots a second")
        return took_s, engine.pool.memory_bytes()


figures = []
for rival in (ours, bare):
    with session.cluster(None):
        figures.append(rival())
    print(
        f"{rival.__name__}: {figures[-1][0]:.0f} s, {figures[-1][1] / COUNT / 2**20:.0f} MiB each"
    )
print("time x{:.2f}, memory x{:.2f}".format(*(a / b for a, b in zip(*figures, strict=True))))
