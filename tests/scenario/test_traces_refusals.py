"""A trace or a pairs file that cannot be used is refused, with its place and its cause."""

import gzip
import json
import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from shell import ROOT

from d2demu.launch import InputError
from d2demu.scenario.traces import nearest, pairsfile, source
from d2demu.scenario.traces.trace import read_trace

DATA = ROOT / "tests/data/traces"
XML, CSV, WALK, NS2 = (
    (DATA / name).read_text() for name in ("street.xml", "street.csv", "walk.csv", "nodes.tcl")
)
DEGREES = "t,id,x,y\n0,a,13.4001,52.5\n0,b,13.4002,52.5\n1,a,13.4002,52.5\n1,b,13.4003,52.5\n"
METRES = "t,id,lon,lat\n0,a,1,2\n0,b,3,4\n1,a,2,2\n1,b,4,4\n"
LONG = "t,id,x,y\n" + "".join(f"{i // 2},{'ab'[i % 2]},{i}.5,{i % 2 * 9}\n" for i in range(200))
ENTITY = '<!DOCTYPE fcd-export [<!ENTITY e "tram">]>\n<fcd-export>'
GEO = '<!-- <fcd-output.geo value="true"/> --><fcd-export>'


def refusal(path, pairs=None, bs=None, max_distance_m=100):
    with pytest.raises(InputError) as caught:
        read_trace(path, pairs, bs, max_distance_m)
    return str(caught.value)


BAD_TRACES = [
    (XML[: XML.index('y="231.50"')], 17, "cut short"),
    (XML.removesuffix("</fcd-export>\n"), 38, "cut short"),
    (XML.replace('"14.00"', '"12.50"'), 26, "backward in time, from 13 s to 12.5 s"),
    (XML.replace('"van" x="332', '"car" x="332'), 23, "twice at 13 s, here and in line 22"),
    (XML.replace('"118.00"', '"nan"'), 20, "not finite"),
    (XML.replace('"14.00"', '"inf"'), 26, "not finite"),
    (XML.replace('"14.00"', '"00:14"'), 26, "not a time"),
    (XML.replace('"310.00"', '"310,00"'), 22, "not both numbers"),
    (XML.replace(' x="310.00"', ""), 22, "has no x"),
    (XML.replace('"ann"', '"a&e;"'), 10, "undefined entity"),
    (XML.replace("<fcd-export>", ENTITY), 5, "entities, which are never expanded"),
    (XML.replace("<fcd-export>", GEO), 8, "no projection"),
    (XML.replace("fcd-export", "routes"), 5, "holds 'routes'"),
    (XML.replace("UTF-8", "Shift_JIS"), 1, "encoding"),
    (gzip.compress(XML.encode())[:-6], 39, "gzip archive is cut short"),
    (CSV[: CSV.index("31.50")], 10, "cut short"),
    (CSV.rstrip(), 21, "cut short"),
    (CSV.replace("14.00;", "12.00;"), 16, "backward in time"),
    (WALK[: WALK.index("88")], 10, "cut short"),
    (WALK.replace("10,ann", "1,ann"), 8, "'ann' runs backward in time, from 2.5 s in line 4"),
    (WALK.replace("4,bo", "0,bo"), 5, "twice"),
    (WALK.replace("52", "NaN"), 5, "has no value"),
    (WALK.replace("52", "inf"), 5, "not a number"),
    (WALK.replace("4,bo", "4,"), 5, "has no value"),
    (WALK.replace("12,di", "1700000000000,di"), 10, "time_ms"),
    (WALK.replace("y_m", "y_yards"), 1, "Rename it y_m"),
    (WALK.replace("battery", "t"), 1, "both give time_s"),
    (LONG.replace("150.5", "x"), 152, "not a number"),
    (LONG.replace("150.5,", ""), 152, "3 cell(s), not 4"),
    (LONG.replace("150.5", "\a"), 152, "control character"),
    (DEGREES, 2, "look like degrees"),
    (METRES, 2, "move at about 111 km/s"),
    (WALK.replace("x_m,y_m", "lon,lat"), 6, "no longitude and latitude"),
    ("t,id,x,y\n0,a,0,0\n0,b,9,9\n", 2, "ends as it starts"),
    (NS2[: NS2.index('3.0 1.0"')], 8, "cut short"),
    (NS2[: NS2.index("$node_(1) set Y_ 0")], 4, "no starting Y_"),
    (NS2.replace("at 5.0", "at 0.5"), 3, "backward in time"),
    (NS2.replace("120.0", "nan"), 4, "not a finite number"),
    (NS2.replace(" 10.0", " -10.0"), 4, "negative"),
    (NS2.replace("setdest 120", "moveto 120"), 4, "not a movement"),
]


@pytest.mark.parametrize("block_bytes", [128, 1 << 20])
@pytest.mark.parametrize(("content", "line", "cause"), BAD_TRACES, ids=[t[2] for t in BAD_TRACES])
def test_a_bad_trace(tmp_path, monkeypatch, content, line, cause, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    path = tmp_path / "trace"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert cause in message


@pytest.mark.parametrize("value", [math.nan, math.inf, None])
def test_a_bad_parquet_file(tmp_path, value):
    path = tmp_path / "trace"
    columns = {"t": [0, 0, 1, 1], "id": [1, 2, 1, 2], "x": [0, 9, value, 9], "y": [0] * 4}
    pq.write_table(pa.table(columns), path, row_group_size=2)
    assert refusal(path).startswith(f"{path}, row 3: ")
    path.write_bytes(path.read_bytes()[:-20])
    assert "cut short" in refusal(path)


def test_a_newer_stored_trace(tmp_path):
    path, pairs = tmp_path / "trace", tmp_path / "pairs"
    read_trace(DATA / "walk.csv", None, None, 100).write(path, pairs)
    newer = {"d2demu.trace": json.dumps({"format": 2})}
    pq.write_table(pq.read_table(path).replace_schema_metadata(newer), path)
    assert "Upgrade d2demu" in refusal(path, pairs)


def test_what_is_no_trace(tmp_path):
    assert "does not exist" in refusal(tmp_path / "absent")
    assert "is a folder" in refusal(tmp_path)
    (tmp_path / "empty").write_text("")
    assert "is empty" in refusal(tmp_path / "empty")
    (tmp_path / "steps").write_text('<fcd-export><timestep time="0"/></fcd-export>')
    assert "has no device" in refusal(tmp_path / "steps")


def test_degrees_far_from_the_bs(tmp_path):
    (tmp_path / "trace").write_text(DEGREES.replace("x,y", "lon,lat"))
    assert "over 1000 km from the BS" in refusal(tmp_path / "trace", bs=(13.4, 52.5))


def test_a_trace_without_a_pair_says_how_near_it_came():
    assert "is 20.0 m away at best" in refusal(DATA / "street.xml", max_distance_m=10)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("tx_id,rx_id\nann,bo\nanne,cy\n", 3, "Did you mean 'ann'?"),
        ("tx_id,rx_id\nann,ann\n", 2, "with itself"),
        ("tx_id,rx_id\nann,\n", 2, "has no value"),
        ("tx_id,rx_id\nbo,cy\n", 2, "'bo' between 0 s and 4 s and 'cy' between 6 s and 10 s"),
        ("tx_id,rx_id\nann,bo\nann,bo\n", 3, "repeats the pair of line 2"),
        ("id,tx_id,rx_id\np,ann,bo\np,cy,di\n", 3, "repeats the id of line 2"),
        ("tx_id,rx_id\nann,bo\ntx_id,rx_id\ncy,di\n", 3, "is no device"),
        ("tx_id,partner\nann,bo\n", 1, "lacks rx_id"),
    ],
)
def test_a_bad_pairs_file(tmp_path, text, line, cause):
    path = tmp_path / "pairs"
    path.write_text(text)
    message = refusal(DATA / "walk.csv", path)
    assert message.startswith(f"{path}, line {line}: ")
    assert cause in message


def test_too_many_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(nearest, "MAX_PAIRS", 1)
    monkeypatch.setattr(pairsfile, "MAX_PAIRS", 1)
    (tmp_path / "trace").write_text(WALK)
    assert "over 1 pairs" in refusal(tmp_path / "trace")
    assert "limit of 1 pairs" in refusal(tmp_path / "trace", DATA / "walk-pairs.csv")
