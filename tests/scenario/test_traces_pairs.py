"""Pairing, cursors and stored traces, against slow references on random traces."""

import copy
import math
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from shell import ROOT

from d2demu.launch import InputError
from d2demu.scenario.traces import cursor, parquet, spool
from d2demu.scenario.traces.trace import read_trace

DATA = ROOT / "tests/data/traces"
STEPS = 14
TIMES_S = [tenths / 10 for tenths in range(-2, 10 * STEPS + 5, 3)]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(spool, "CHUNK_ROWS", 97)
    monkeypatch.setattr(spool, "SORT_ROWS", 150)
    monkeypatch.setattr(cursor, "READ_ROWS", 61)
    monkeypatch.setattr(parquet, "BATCH_ROWS", 83)


def random_steps(seed, count=70):
    """For each second, who is where. On a coarse grid, many distances are equal, or zero."""
    rng = np.random.default_rng(seed)
    there, steps = rng.random(count) < 0.7, []
    for _ in range(STEPS):
        points = (rng.integers(0, 12, (count, 2)) * 10.1).tolist()
        steps.append({f"v{i}": tuple(points[i]) for i in np.flatnonzero(there)})
        there ^= rng.random(count) < 0.15
    return steps


def write_fcd(path, steps):
    lines = ["<fcd-export>"]
    for time_s, step in enumerate(steps):
        vehicles = (f'<vehicle id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in step.items())
        lines += [f'<timestep time="{time_s}">', *vehicles, "</timestep>"]
    path.write_text("\n".join([*lines, "</fcd-export>"]))
    return path


def write_table(path, steps, order):
    rows = [(t, name, *point) for t, step in enumerate(steps) for name, point in step.items()]
    lines = (",".join(map(str, row)) + "\n" for row in sorted(rows, key=order))
    path.write_text("time,id,x,y\n" + "".join(lines))
    return path


def slow_state(steps, name, time_s, leaves):
    own = [(t, step[name]) for t, step in enumerate(steps) if name in step]
    (x, y), odometer = own[0][1], 0
    for (from_s, start), (to_s, end) in pairwise(own):
        if time_s >= to_s:
            (x, y), odometer = end, odometer + math.dist(start, end)
        elif time_s >= from_s and not (leaves and to_s > from_s + 1):
            share, length = (time_s - from_s) / (to_s - from_s), math.dist(start, end)
            x, y = (a + share * (b - a) for a, b in zip(start, end, strict=True))
            return x, y, length / (to_s - from_s), odometer + share * length
    return x, y, 0, odometer


def slow_spans(steps, max_distance_m):
    seniority = list(dict.fromkeys(name for step in steps for name in step))
    spans = []
    for t, (before, now, after) in enumerate(zip([{}, *steps], steps, steps[1:], strict=False)):
        busy = {name for *ends, _, to_s in spans if to_s >= t for name in ends}
        free = [name for name in now if name in after and name not in busy]
        for name in [name for name in free if name not in before]:
            if name not in free:
                continue
            since = {
                n: max(i for i in range(t + 1) if not i or n not in steps[i - 1]) for n in free
            }
            squares = {
                n: sum((a - b) ** 2 for a, b in zip(now[n], now[name], strict=True)) for n in free
            }
            near = [n for n in free if 0.25 <= squares[n] <= max_distance_m**2]
            if near:
                ends = name, min(near, key=lambda n: (squares[n], since[n]))
                free = [n for n in free if n not in ends]
                end = next(i for i in range(t, STEPS + 1) if not set(ends) <= set([*steps, {}][i]))
                spans.append((*sorted(ends, key=seniority.index), t, end - 1))
    return sorted(spans)


def named_spans(trace):
    return sorted((trace.tx_ids[i], trace.rx_ids[i], *span) for i, *span in trace.spans.tolist())


@pytest.mark.parametrize(("seed", "max_distance_m"), [(1, 11), (2, 25), (3, 60), (4, math.inf)])
def test_pairing_is_that_of_the_slow_rule(tmp_path, seed, max_distance_m):
    steps = random_steps(seed, 150)
    trace = read_trace(write_fcd(tmp_path / "trace", steps), None, None, max_distance_m)
    assert named_spans(trace) == slow_spans(steps, max_distance_m)
    assert len(set(trace.ids)) == len(trace.ids) > 50


@pytest.mark.parametrize("form", ["fcd", "by time", "by device"])
def test_a_cursor_is_the_slow_reference(tmp_path, form):
    steps, path = random_steps(5), tmp_path / "trace"
    if form == "fcd":
        write_fcd(path, steps)
    else:
        write_table(path, steps, lambda row: row[form == "by device"])
    trace = read_trace(path, None, None, 50)
    ends, playing = list(zip(trace.tx_ids, trace.rx_ids, strict=True)), trace.cursor()
    for time_s in TIMES_S:
        expected = [[slow_state(steps, n, time_s, form == "fcd") for n in pair] for pair in ends]
        np.testing.assert_allclose(playing.at(time_s), expected, atol=1e-7)
    for pair, from_s, _ in trace.spans[np.unique(trace.spans["pair"], return_index=True)[1]]:
        assert trace.first_m[pair].tolist() == playing.at(from_s)[pair, :, :2].tolist()


def test_any_order_of_times_in_any_thread_gives_the_same_bits(tmp_path):
    trace = read_trace(write_fcd(tmp_path / "trace", random_steps(6)), None, None, 50)

    def played(times_s):
        playing = trace.cursor()
        return {time_s: playing.at(time_s).tobytes() for time_s in times_s}

    orders = [np.random.default_rng(seed).permutation(TIMES_S) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(played, orders)) == [played(TIMES_S)] * 3


@pytest.mark.parametrize("name", ["random", "degrees", "street.xml", "nodes.tcl", "walk.csv"])
def test_a_stored_trace_is_the_same(tmp_path, monkeypatch, name):
    path, odd = tmp_path / "trace", ["total", "#1", "=a", " b", "tx", "rx", "c,d", "'e", "1.0"]
    steps = random_steps(7)
    if name == "random":
        names = {f"v{i}": text for i, text in enumerate(odd)}
        write_fcd(path, [{names.get(n, n): at for n, at in step.items()} for step in steps])
    elif name == "degrees":
        write_fcd(
            path, [{n: (9 + x / 1e5, 45 + y / 1e5) for n, (x, y) in s.items()} for s in steps]
        )
    else:
        path = DATA / name
    trace = read_trace(path, None, (45, 9), 60)
    trace.write(tmp_path / "stored", tmp_path / "pairs")
    monkeypatch.setattr(spool, "CHUNK_ROWS", 53)
    stored = read_trace(tmp_path / "stored", tmp_path / "pairs", None, 0)
    for field in ("ids", "tx_ids", "rx_ids", "middle_m", "duration_s", "still"):
        assert getattr(stored, field) == getattr(trace, field), field
    assert stored.spans.tobytes() == trace.spans.tobytes()
    assert stored.first_m.tobytes() == trace.first_m.tobytes()
    assert (stored.in_degrees, stored.ignored, stored.notes) == (False, (), ())
    one, other = trace.cursor(), stored.cursor()
    assert [t for t in TIMES_S if one.at(t).tobytes() != other.at(t).tobytes()] == []


def test_a_pairs_file():
    trace = read_trace(DATA / "walk.csv", DATA / "walk-pairs.csv", None, 1)
    assert (trace.ids, trace.tx_ids) == (("near", "far", "across"), ("bo", "cy", "ann"))
    assert trace.spans.tolist() == [(0, 0, 4), (1, 6, 10), (2, 6, 10)]
    assert trace.first_m[2].tolist() == [[13.5, 31], [1200, -30]]


def test_named_pairs_exist_while_both_devices_do(tmp_path):
    (tmp_path / "pairs").write_text("Sender;Receiver;colour\nvan;car;red\nguest;tram;blue\n")
    trace = read_trace(DATA / "street.xml", tmp_path / "pairs", None, 1)
    assert (trace.ids, trace.ignored) == (("van>car", "guest>tram"), ("colour",))
    assert trace.spans.tolist() == [(0, 2, 3), (0, 5, 6), (1, 1, 3)]
    left_out, touching = trace.notes
    assert "'ann'" in left_out
    assert "under 0.5 m apart" in touching


def test_no_row_above_a_repeated_header_is_dropped(tmp_path):
    (tmp_path / "pairs").write_text("tx_id,rx_id\nbo,ann\ntx_id,rx_id\ncy,di\n")
    with pytest.raises(InputError, match="line 3"):
        read_trace(DATA / "walk.csv", tmp_path / "pairs", None, 1)


def test_names_of_pairs_stay_apart(tmp_path):
    step = {"a>b": (0, 0), "c": (9, 0), "a": (500, 0), "b>c": (509, 0)}
    trace = read_trace(write_fcd(tmp_path / "trace", [step, step]), None, None, 50)
    assert (trace.ids, trace.still) == (("a>b>c", "a>b>c (2)"), True)


def test_a_file_is_converted_again_only_if_something_changed(tmp_path):
    path = write_fcd(tmp_path / "trace", random_steps(8))
    trace = read_trace(path, None, None, 50)
    assert read_trace(path, None, None, 50) is trace
    assert read_trace(path, None, None, 20).ids != trace.ids
    os.utime(path, ns=(0, 0))
    assert read_trace(path, None, None, 50) is not trace
    assert copy.deepcopy(trace).cursor().at(3).tolist() == trace.cursor().at(3).tolist()
