"""Each form of trace gives the positions that were worked out on paper."""

import gzip
import io
import math
import re
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from shell import ROOT

from d2demu.scenario.traces import source
from d2demu.scenario.traces.progress import reporting
from d2demu.scenario.traces.trace import read_trace

DATA = ROOT / "tests/data/traces"
XML, CSV, WALK = ((DATA / name).read_text() for name in ("street.xml", "street.csv", "walk.csv"))
GEO = '<!-- <fcd-output.geo value="true"/> -->\n'


@pytest.fixture
def read(tmp_path):
    """The file's name never shows its form."""

    def read(content, bs=None):
        path = tmp_path / f"trace{len(list(tmp_path.iterdir()))}"
        if isinstance(content, pa.Table):
            pq.write_table(content, path, row_group_size=4)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, None, bs, 100)

    return read


def arrow(text, delimiter=","):
    options = pyarrow.csv.ParseOptions(delimiter=delimiter)
    return pyarrow.csv.read_csv(pa.BufferReader(text.encode()), parse_options=options)


def as_xml2csv(text):
    lines = ["timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y"]
    for time, *device, _, edge in (line.split(";") for line in text.splitlines()[1:]):
        lines.append(";".join([time, "", "", "", *device] if edge else [time, *device, "", "", ""]))
    return "\n".join(lines) + "\n"


STREETS = {
    "xml": XML,
    "gzip": gzip.compress(XML.encode()),
    "utf-16": XML.replace("UTF-8", "UTF-16").encode("utf-16"),
    "clock": re.sub(r'time="(\d+)\.00"', r'time="1:00:00:\1"', XML),
    "csv": CSV,
    "csv with a clock": re.sub(r"(?m)^(\d+)\.00", r"07:59:\1.00", CSV),
    "xml2csv": as_xml2csv(CSV),
    "parquet": arrow(CSV, ";"),
}


@pytest.mark.parametrize("block_bytes", [100, 1 << 20])
@pytest.mark.parametrize("form", STREETS)
def test_sumos_forms(read, form, block_bytes, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    trace = read(STREETS[form])
    assert trace.ids == ("tram>ann", "car>van")
    assert (trace.tx_ids, trace.rx_ids) == (("tram", "car"), ("ann", "van"))
    assert trace.spans.tolist() == [(0, 1, 3), (1, 2, 3), (1, 5, 6)]
    assert trace.first_m.tolist() == [[[100, 200], [100, 230]], [[300, 200], [320, 200]]]
    assert (trace.middle_m, trace.duration_s) == ((231, 222.5), 7)
    assert (trace.still, trace.in_degrees) == (False, False)
    assert [("passenger" in note, "'guest'" in note) for note in trace.notes] == [(True, True)]
    cursor = trace.cursor()
    assert cursor.at(0)[1].tolist() == [[300, 200, 0, 0], [320, 200, 0, 0]]
    assert cursor.at(2.5)[0].tolist() == [[112, 210.5, 13, 16.5], [100, 232.25, 1.5, 2.25]]
    assert cursor.at(4.5)[1].tolist() == [[325, 200, 10, 25], [332, 200, 0, 12]]
    assert cursor.at(5.5)[1, 1].tolist() == [362, 242.5, 5, 12 + 50 + 2.5]
    assert cursor.at(math.inf)[0, 0].tolist() == [118, 213, 0, 23]


def in_degrees(text):
    """About 60 N, a degree is 55,800 m to the east and 111,412 m to the north."""
    return re.sub(
        r'x="(.*?)" y="(.*?)"',
        lambda at: f'x="{25 + float(at[1]) / 55_800:.8f}" y="{60 + float(at[2]) / 111_412:.8f}"',
        text,
    )


@pytest.mark.parametrize("marked", [True, False])
def test_sumos_degrees(read, marked):
    text = in_degrees(XML).replace("<fcd-export>", GEO * marked + "<fcd-export>")
    from_bs, from_middle, metres = read(text, (60, 25)), read(text), read(XML)
    assert from_bs.in_degrees
    assert from_bs.cursor().at(2.5) == pytest.approx(metres.cursor().at(2.5), abs=0.05)
    assert from_middle.first_m == pytest.approx(metres.first_m - metres.middle_m, abs=0.05)
    assert from_middle.middle_m == pytest.approx((0, 0), abs=0.05)
    assert ("read as longitude" in from_bs.notes[0]) != marked


def test_degrees_cross_the_180th_meridian(read):
    trace = read("t,id,lat,lon\n0,a,0,179.9999\n0,b,0,-179.9999\n1,a,0,180\n1,b,0,-179.9999\n")
    assert trace.first_m[0] == pytest.approx(np.array([[-11.132, 0], [11.132, 0]]), abs=1e-3)


@pytest.mark.parametrize("text", [XML, CSV])
def test_a_person_may_have_a_vehicles_id(read, text):
    assert read(re.sub(r"\bann\b", "tram", text)).ids == ("tram>person:tram", "car>van")


def test_ns2():
    trace = read_trace(DATA / "nodes.tcl", None, None, 100)
    assert (trace.ids, trace.spans.tolist()) == (("0>1",), [(0, 0, math.inf)])
    assert (trace.duration_s, trace.middle_m, trace.notes) == (math.inf, (35, 21.5), ())
    expected = {
        0.5: [[0, 0, 0, 0], [20, 0, 0, 0]],
        3: [[6, 8, 5, 10], [30, 0, 10, 10]],
        4: [[9, 12, 5, 15], [70, 40, 0, 20 + 50]],  # a jump, which ends the movement
        7: [[12, 12, 2, 24], [70, 40, 0, 70]],  # the first order was interrupted at (12, 16)
        99: [[12, 6, 0, 30], [70, 43, 0, 73]],
    }
    cursor = trace.cursor()
    for time_s, values in expected.items():
        assert cursor.at(time_s)[0] == pytest.approx(np.array(values)), time_s


def test_ns2_nodes_that_are_only_placed_stand_still(read):
    lines = ['$ns_ at 0 "$node_(0) set X_ 5"', '$ns_ at 3 "$node_(1) set Y_ 9"']
    lines += ["$node_(0) set X_ 1", "$node_(0) set Y_ 2", "$node_(1) set X_ 30"]
    trace = read("\n".join(lines) + "\n")
    assert (trace.still, trace.first_m.tolist()) == (True, [[[5, 2], [30, 9]]])


def retimed(heading, written):
    text = re.sub(r"(?m)^[\d.]+", lambda time: written(float(time[0])), WALK)
    return text.replace("time_s", heading)


def workbook(text):
    book, out = openpyxl.Workbook(), io.BytesIO()
    table = arrow(text)
    for row in [table.column_names, *(row.values() for row in table.to_pylist())]:
        book.active.append(list(row))
    book.save(out)
    return out.getvalue()


HEADER, *ROWS = WALK.splitlines(keepends=True)
DATED = retimed("Date time", lambda s: str(datetime(2024, 2, 29, 23, 59, 55) + timedelta(0, s)))
WALKS = {
    "csv": WALK,
    "gzip": gzip.compress(WALK.encode()),
    "parquet": arrow(WALK),
    "parquet with timestamps": arrow(DATED),
    "xlsx": workbook(WALK),
    "grouped by device": HEADER + "".join(sorted(ROWS, key=lambda row: row.split(",")[1])),
    "european": WALK.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
    "title": "A walk\n\n" + WALK.replace("id,x_m,y_m", "Node ID,X (m),North [m]"),
    "unix": retimed("timestamp", lambda s: f"{1_700_000_000.1 + s:.1f}"),
    "milliseconds": retimed("Time (ms)", lambda s: f"{s * 1000:.0f}"),
    "dates": DATED,
}


@pytest.mark.parametrize("form", WALKS)
def test_plain_tables(read, form):
    trace = read(WALKS[form])
    assert trace.ids == ("ann>bo", "cy>di")
    assert trace.spans.tolist() == [(0, 0, 4), (1, 6, 10)]
    assert (trace.duration_s, trace.ignored, trace.notes) == (12, ("battery",), ())
    assert trace.cursor().at(3.5).tolist() == [
        [[13.5, 26, 2, 7], [40.5, 53, 2, 7]],
        [[1250.25, -30, 0, 0], [1200, -30, 0, 0]],
    ]


def test_units_of_length(read):
    trace = read("t,id,x_km,y_ft\n0,a,0.10,100\n0,b,0.15,0\n1,a,0.10,100\n1,b,0.15,0\n")
    assert (trace.still, trace.first_m.tolist()) == (True, [[[100, 30.48], [150, 0]]])


@pytest.mark.parametrize("slip", ["Ann", "ann.", "\uff41nn"])
def test_ids_that_are_almost_alike_are_noted(read, slip):
    assert f"'ann', '{slip}'" in read(WALK.replace("10,ann", f"10,{slip}")).notes[0]


def test_a_last_line_that_may_be_cut_is_noted(read):
    assert "No line break ends line 10" in read(WALK.rstrip()).notes[0]


@pytest.mark.parametrize("content", [XML, STREETS["gzip"], WALK, WALKS["parquet"]], ids=range(4))
def test_progress_runs_from_nothing_to_the_files_size(read, tmp_path, content):
    calls = []
    with reporting(lambda *call: calls.append(call)):
        read(content)
    size, count = (tmp_path / "trace0").stat().st_size, len(calls)
    assert (calls[0], calls[-1]) == (("trace0", 0, size), ("trace0", size, size))
    read(content)
    assert len(calls) == count


def test_reading_xml_loads_nothing_heavy():
    code = (
        "import pathlib, sys; from d2demu.scenario.traces.trace import read_trace;"
        "read_trace(pathlib.Path(sys.argv[1]), None, None, 100); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, DATA / "street.xml"], text=True)
    heavy = {"numba", "pyarrow", "d2demu.scenario.scenario", "d2demu.engine"}
    assert not heavy & set(loaded.split())
