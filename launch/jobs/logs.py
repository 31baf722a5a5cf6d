"""This module writes the logs of `--log`: every packet, burst or position, as Parquet files.

The finished realizations are run again on the local engine, a slot at a time. So a log is the same
whatever engine ran the job and however often it was resumed, and its memory is bounded.
Each must prove to be the realization that the job recorded.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.pair import Pairs
from ...channel.config import SLOT_S, STEP_SLOTS
from ...channel.signals import DELIVERED, FATE, FATES, OFFERED, RECEPTION
from ...engine.realization import Realization
from ...engine.setup import Setup
from ...jit.arrays import Array, Records
from ...scenario.errors import InputError, RunError
from ...scenario.scenario import has_packets
from ..store.files import replacing
from ..store.result import stack, with_one_type
from ..store.trails import Trails
from .again import SecondPlay
from .job import Job

Columns = dict[str, Any]
_CHUNK_ROWS = 100_000


def check_logs(setup: Setup, job: Job) -> None:
    """Raises InputError if a log of packets is asked for, and there are none."""
    if "packets" in job.options.logs and not has_packets(setup.scenario):
        raise InputError(
            "--log packets: these pairs always have data; set traffic.kind, or log bursts"
        )


def write_logs(runs: Sequence[tuple[Mapping[str, Any], Setup]], job: Job) -> None:
    """Writes the logs that the job's options name to its folder.

    Each run is given as its labels, which become the first columns of its rows, and its set-up.
    The folder must hold the job's result already, so a fault here costs only the logs.
    """
    if not (job.folder and job.options.logs):
        return
    job.observer.stage("Writing the logs")
    try:
        with contextlib.ExitStack() as files:
            drafts = {
                name: files.enter_context(replacing(job.folder / f"{name}.parquet"))
                for name in job.options.logs
            }
            writers: dict[str, Any] = {}
            for name, table in _log_tables(runs, job, Trails(job.folder)):
                if name not in writers:
                    writers[name] = files.enter_context(
                        pq.ParquetWriter(drafts[name], table.schema)
                    )
                writers[name].write_table(table)
    except (InputError, RunError, KeyboardInterrupt) as error:
        error.add_note(f"No log was written, but the summary and the tables are in {job.folder}.")
        raise
    except pa.ArrowException as error:
        raise RunError(
            f"could not write the logs: {error}\nThe summary and the tables are in {job.folder}."
        ) from None


def _log_tables(
    runs: Sequence[tuple[Mapping[str, Any], Setup]], job: Job, trails: Trails
) -> Iterator[tuple[str, pa.Table]]:
    """Plays every realization again, and yields each log's name and rows in bounded chunks.

    It raises InputError as soon as a realization is not the one that the job recorded.
    """
    total, done = sum(s.scenario.slots * s.scenario.realizations for _, s in runs), 0
    typed_labels = with_one_type([labels for labels, _ in runs])
    for index, (labels, (_, setup)) in enumerate(zip(typed_labels, runs, strict=True)):
        for number in range(setup.scenario.realizations):
            trail = trails.of(index, labels, setup.scenario, number)
            play = SecondPlay(replace(setup, exact_sinr=True), number, trail, trails.folder)
            for tables in _log_chunks(play.realization, job.options.logs):
                play.compare()
                for name, columns in tables.items():
                    yield name, stack([({**labels, "realization": number}, columns)])
                job.observer.slots(done + play.realization.slot, total)
            done += setup.scenario.slots


def _log_chunks(realization: Realization, logs: Sequence[str]) -> Iterator[dict[str, Columns]]:
    """Runs a realization to its end, and yields the rows of each log in bounded chunks."""
    ids, last = pa.array(realization.world.survey.layout.ids), realization.world.scenario.slots
    while realization.slot < last:
        first, bursts, counts, fates, places, rows = realization.slot, [], [], [], [], 0
        while (
            realization.slot < last
            and rows < _CHUNK_ROWS
            and realization.slot < first + _CHUNK_ROWS
        ):
            realization.advance(realization.slot + 1)
            shard = realization.running
            for subband in range(len(shard.re_slot.subbands)):
                bursts.append(_by_id(shard.re_slot.receptions(subband), shard.pairs).tobytes())
                counts.append(len(bursts[-1]) // RECEPTION.itemsize)
                rows += counts[-1]
            buffers = shard.re_slot.subbands[-1].buffers
            fates.append(_by_id(buffers.fates[: buffers.counts["fates"]], shard.pairs).tobytes())
            rows += len(fates[-1]) // FATE.itemsize
            due = realization.slot == 1 or (
                realization.frames and realization.slot % STEP_SLOTS == 1
            )
            if due and "positions" in logs:
                places.append(_positions(realization, realization.slot - 1))
                rows += len(places[-1]["pair"])
        if realization.slot == last:
            fates.append(_last_fates(realization).tobytes())
        slots, subbands = divmod(
            np.repeat(np.arange(len(counts)), counts), realization.world.config["subbands"]
        )
        tables = {
            "bursts": _bursts(
                realization, first + slots, subbands, np.frombuffer(b"".join(bursts), RECEPTION)
            ),
            "packets": _packets(np.frombuffer(b"".join(fates), FATE)),
            "positions": {k: np.concatenate([p[k] for p in places]) for k in places[0]}
            if places
            else None,
        }
        yield {
            name: {"id": ids.take(columns.pop("pair")), **columns}
            for name in logs
            if (columns := tables[name])
        }


def _by_id(rows: Records, pairs: Pairs) -> Records:
    """Returns the rows under their pairs' numbers in the realization, and sorted by those.

    Only a shard needs this, as it numbers its pairs by their indices within it.
    """
    if not pairs.config["is_shard"]:
        return rows
    rows = rows.copy()
    rows["pair"] = pairs.ids[rows["pair"]]
    return rows[np.argsort(rows["pair"], kind="stable")]


def _last_fates(realization: Realization) -> Records:
    """Returns the fates that the last slot settles, and those of the packets still waiting."""
    settled = realization.settled()
    left = np.zeros(len(settled.waiting), FATE)
    for name in ("pair", "born", "bits"):
        left[name] = settled.waiting[name]
    left["fate"] = FATES.index("abandoned")
    return np.concatenate([settled.fates, left], dtype=FATE)


def _packets(fates: Records) -> Columns:
    """Returns the packet log's columns. A packet that was not delivered has a latency of NaN."""
    fates, names = fates[fates["fate"] != OFFERED], pa.array([*FATES[:-1], "pending"])
    latency_ms = (fates["slot"] + 1 - fates["born"]) * (SLOT_S * 1e3)
    return {
        "pair": fates["pair"],
        "born_slot": fates["born"],
        "bytes": (fates["bits"] // 8).astype(np.int64),
        "fate": names.take(fates["fate"]),
        "latency_ms": np.where(fates["fate"] == DELIVERED, latency_ms, np.nan),
    }


def _bursts(realization: Realization, slots: Array, subbands: Array, bursts: Records) -> Columns:
    """Returns the burst log's columns, from each burst's slot, subband and reception."""
    rate_bps = realization.re_slot.rates_bps(bursts)
    packets = realization.pairs.config["packets"]
    bits = bursts["bits"].astype(float) if packets else rate_bps * SLOT_S
    counted = (bursts["delivered"] > 0) & ((bursts["answered"] > 0) | bool(packets))
    return {
        "pair": bursts["pair"],
        "slot": slots,
        "subband": subbands,
        "rate_kbps": rate_bps / 1e3,
        "bits": bits,
        "new_bits": (bits - bursts["repeated_bits"]) * counted,
        "power_mw": bursts["power_mw"].astype(float),
        "snr_db": 10 * np.log10(np.maximum(bursts["snr"].astype(float), 1e-30)),
        "sinr_db": 10 * np.log10(np.maximum(bursts["sinr"].astype(float), 1e-30)),
        "delivered": bursts["delivered"] > 0,
        "answered": bursts["answered"] > 0,
    }


def _positions(realization: Realization, slot: int) -> Columns:
    """Returns the position log's columns for the pairs present in a slot.

    Positions are in metres, with the first BS at the origin.
    """
    found, links = realization.world.survey, realization.re_slot.buffers.links
    pairs = (
        np.flatnonzero(found.timeline.present(slot))
        if realization.frames
        else np.arange(len(links))
    )
    if realization.frames:
        ends_m = realization.frames[slot // STEP_SLOTS][:, :, :2].astype(float)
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
