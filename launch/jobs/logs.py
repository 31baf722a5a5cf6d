"""`--log`: every packet, burst or position, as Parquet in the run folder.

The finished realizations are played again on the local engine, a slot at a time. So a log is the
same whatever engine ran the job and however often it was resumed, and its memory is bounded.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.pair import Pairs
from ...channel.config import SLOT_S, STEP_SLOTS
from ...channel.signals import DELIVERED, FATE, FATES, OFFERED, RECEPTION
from ...engine.realization import Realization
from ...engine.setup import Setup
from ...engine.world import build
from ...jit.arrays import Array, Records
from ...scenario.errors import InputError
from ...scenario.scenario import has_packets
from ..store.files import replacing
from ..store.result import stack
from .job import Job, one_blas_thread

Columns = dict[str, Any]
_CHUNK_ROWS = 100_000


def check_logs(setup: Setup, job: Job) -> None:
    logs = job.options.logs
    if logs and job.folder is None:
        raise InputError("log: it is written to the run folder; give `out` too")
    if "packets" in logs and not has_packets(setup.scenario):
        raise InputError(
            "--log packets: these pairs always have data; set traffic.kind, or log bursts"
        )


def write_logs(runs: Sequence[tuple[Mapping[str, Any], Setup]], job: Job) -> None:
    """Each run has the labels that lead its rows."""
    if not (job.folder and job.options.logs):
        return
    total, done = sum(s.scenario.slots * s.scenario.realizations for _, s in runs), 0
    job.observer.stage("Writing the logs")
    with contextlib.ExitStack() as files, one_blas_thread():
        drafts = {
            name: files.enter_context(replacing(job.folder / f"{name}.parquet"))
            for name in job.options.logs
        }
        writers: dict[str, Any] = {}
        for labels, setup in runs:
            for realization in range(setup.scenario.realizations):
                cell = Realization(build(setup, realization))
                for name, columns in _log_chunks(cell, job.options.logs):
                    table = stack([({**labels, "realization": realization}, columns)])
                    if name not in writers:
                        writers[name] = files.enter_context(
                            pq.ParquetWriter(drafts[name], table.schema)
                        )
                    writers[name].write_table(table)
                    job.observer.slots(done + cell.slot, total)
                done += cell.slot


def _log_chunks(cell: Realization, logs: Sequence[str]) -> Iterator[tuple[str, Columns]]:
    ids, last = pa.array(cell.world.survey.layout.ids), cell.world.scenario.slots
    while cell.slot < last:
        first, bursts, counts, fates, places, rows = cell.slot, [], [], [], [], 0
        while cell.slot < last and rows < _CHUNK_ROWS and cell.slot < first + _CHUNK_ROWS:
            cell.advance(cell.slot + 1)
            shard = cell.running
            for subband in range(len(shard.re_slot.subbands)):
                bursts.append(_by_id(shard.re_slot.receptions(subband), shard.pairs).tobytes())
                counts.append(len(bursts[-1]) // RECEPTION.itemsize)
                rows += counts[-1]
            buffers = shard.re_slot.subbands[-1].buffers
            fates.append(_by_id(buffers.fates[: buffers.counts["fates"]], shard.pairs).tobytes())
            rows += len(fates[-1]) // FATE.itemsize
            due = cell.slot == 1 or (cell.frames and cell.slot % STEP_SLOTS == 1)
            if due and "positions" in logs:
                places.append(_positions(cell, cell.slot - 1))
                rows += len(places[-1]["pair"])
        if cell.slot == last:
            fates.append(_last_fates(cell).tobytes())
        slots, subbands = divmod(
            np.repeat(np.arange(len(counts)), counts), cell.world.config["subbands"]
        )
        tables = {
            "bursts": _bursts(
                cell, first + slots, subbands, np.frombuffer(b"".join(bursts), RECEPTION)
            ),
            "packets": _packets(np.frombuffer(b"".join(fates), FATE)),
            "positions": {k: np.concatenate([p[k] for p in places]) for k in places[0]}
            if places
            else None,
        }
        for name in logs:
            if columns := tables[name]:
                yield name, {"id": ids.take(columns.pop("pair")), **columns}


def _by_id(rows: Records, pairs: Pairs) -> Records:
    """A shard knows its pairs by their places."""
    if not pairs.config["is_shard"]:
        return rows
    rows = rows.copy()
    rows["pair"] = pairs.ids[rows["pair"]]
    return rows[np.argsort(rows["pair"], kind="stable")]


def _last_fates(cell: Realization) -> Records:
    """With the packets that are still waiting."""
    settled = cell.settled()
    left = np.zeros(len(settled.waiting), FATE)
    for name in ("pair", "born", "bits"):
        left[name] = settled.waiting[name]
    left["fate"] = FATES.index("abandoned")
    return np.concatenate([settled.fates, left], dtype=FATE)


def _packets(fates: Records) -> Columns:
    fates, names = fates[fates["fate"] != OFFERED], pa.array([*FATES[:-1], "pending"])
    latency_ms = (fates["slot"] + 1 - fates["born"]) * (SLOT_S * 1e3)
    return {
        "pair": fates["pair"],
        "born_slot": fates["born"],
        "bytes": (fates["bits"] // 8).astype(np.int64),
        "fate": names.take(fates["fate"]),
        "latency_ms": np.where(fates["fate"] == DELIVERED, latency_ms, np.nan),
    }


def _bursts(cell: Realization, slots: Array, subbands: Array, bursts: Records) -> Columns:
    rate_bps = cell.re_slot.rates_bps(bursts)
    return {
        "pair": bursts["pair"],
        "slot": slots,
        "subband": subbands,
        "rate_kbps": rate_bps / 1e3,
        "bits": bursts["bits"].astype(float) if cell.pairs.config["packets"] else rate_bps * SLOT_S,
        "power_mw": bursts["power_mw"].astype(float),
        "snr_db": 10 * np.log10(np.maximum(bursts["snr"].astype(float), 1e-30)),
        "delivered": bursts["delivered"] > 0,
        "answered": bursts["answered"] > 0,
    }


def _positions(cell: Realization, slot: int) -> Columns:
    """Of the pairs that are there, with the first BS at the origin."""
    found, links = cell.world.survey, cell.re_slot.buffers.links
    pairs = np.flatnonzero(found.timeline.present(slot)) if cell.frames else np.arange(len(links))
    if cell.frames:
        ends_m = cell.frames[slot // STEP_SLOTS][:, :, :2].astype(float)
        los, loss_db = links["los"].astype(float), -10 * np.log10(links["gain"].astype(float))
    else:
        layout, nowhere = found.layout, np.full((len(links), 2), np.nan)
        ends_m = np.stack([nowhere if m is None else m for m in (layout.tx_m, layout.rx_m)], axis=1)
        los, loss_db = layout.los, layout.pathloss_db
    names = ("tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m")
    return {
        "pair": pairs,
        "slot": np.full(len(pairs), slot),
        **dict(zip(names, ends_m.reshape(-1, 4)[pairs].T, strict=True)),
        "los": los[pairs],
        "pathloss_db": loss_db[pairs],
    }
