"""Each of SUMO's tables gives the pairs of the XML that it stands for."""

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from d2demu.launch import InputError, Scenario, check
from d2demu.scenario.traces import source
from d2demu.scenario.traces.trace import read_trace

TYPES = {"vehicle": "VEH", "person": "PED", "container": "CONTAINER"}


def devices_at(step):
    """A bus carries a fare. Had the fare counted, it would have been paired with Ida."""
    bus_m = 300 + 10 * step
    yield from [("vehicle", "bus", bus_m, 5), ("person", "fare", bus_m, 5)]
    yield "vehicle", "taxi", 330 + 12 * step, 5
    if step:
        yield from [("person", "ida", 320, 20 + step), ("container", "crate", 380, 30)]


ROWS = [(step + 1, *device) for step in range(4) for device in devices_at(step)]
PAIRS = ("bus>taxi", "ida>crate")


def table(prefix, attributes, meso=False, own_types=False, time="timestep_time"):
    """Returns SUMO's own CSV, in which all kinds of device share the columns."""
    names = ["id", "x", "y", *attributes]
    lines = [[time, *(prefix + name for name in names)], [0] + [""] * len(names)]
    for time_s, kind, name, x, y in ROWS:
        on_lane = kind == "vehicle" and not meso
        cells = {"id": name, "x": x, "y": y, "tag": kind, "pos": 1}
        cells |= {"lane": "e_0" * on_lane, "edge": "e" * (not on_lane)}
        cells["type"] = "mine" if own_types else f"DEFAULT_{TYPES[kind]}TYPE"
        lines.append([time_s, *map(cells.get, names)])
    return "".join(";".join(map(str, line)) + "\n" for line in lines)


def xml2csv():
    lines = [["timestep_time", *(f"{kind}_{end}" for kind in TYPES for end in ("id", "x", "y"))]]
    lines.append([0] + [""] * 9)
    for time_s, kind, *cells in ROWS:
        lines.append([time_s, *(cell if k == kind else "" for k in TYPES for cell in cells)])
    return "".join(";".join(map(str, line)) + "\n" for line in lines)


FULL = ["type", "lane", "edge"]
TABLES = {  # each with whether it cannot tell persons from vehicles
    "full header": (table("timestep_vehicle_", FULL), False),
    "plain header": (table("", ["pos", "lane", "edge"], time="time"), False),
    "a person's header": (table("person_", FULL, own_types=True), False),
    "mesoscopic": (table("vehicle_", FULL, meso=True), False),
    "tags": (table("vehicle_", ["tag"]), False),
    "xml2csv": (xml2csv(), False),
    "mesoscopic, own types": (table("vehicle_", FULL, meso=True, own_types=True), True),
    "x and y alone": (table("vehicle_", []), True),
}


@pytest.mark.parametrize("kind", ["csv", "csv in blocks", "parquet"])
@pytest.mark.parametrize(("text", "unsure"), TABLES.values(), ids=TABLES)
def test_a_table_leaves_out_passengers_and_keeps_containers(
    tmp_path, monkeypatch, text, unsure, kind
):
    path = tmp_path / "fcd"
    path.write_text(text)
    if kind == "csv in blocks":
        monkeypatch.setattr(source, "BLOCK_BYTES", 200)
    elif kind == "parquet":
        options = pyarrow.csv.ParseOptions(delimiter=";")
        columns = pyarrow.csv.read_csv(pa.BufferReader(text.encode()), parse_options=options)
        pq.write_table(columns, path, row_group_size=3)
    trace = read_trace(path, None, None, 100)
    assert (trace.ids, trace.spans.tolist()) == (PAIRS, [(0, 1, 4), (1, 2, 4)])
    assert "1 passenger(s) are left out" in trace.notes[-1]
    assert ["does not say" in note for note in trace.notes] == [True] * unsure + [False]


@pytest.mark.parametrize(
    ("name", "ids", "note"),
    [
        ("x and y alone", ["bus>taxi", "fare>ida"], "paired like vehicles"),
        ("xml2csv", ["bus>taxi"], "containers are left out"),
    ],
)
def test_format_2_keeps_its_pairs_and_says_so(here, name, ids, note):
    (here / "fcd.csv").write_text(TABLES[name][0])
    found = check(Scenario(format_version=2, slots=4000, mobility={"trace": "fcd.csv"}))
    assert [pair["id"] for pair in found["per_pair"]] == ids
    assert note in " ".join(found["notes"])


def test_one_id_for_two_devices_that_a_table_cannot_tell_apart(tmp_path):
    (tmp_path / "fcd").write_text(TABLES["x and y alone"][0].replace("ida", "taxi"))
    with pytest.raises(InputError, match=r"line 9: 'taxi' is given twice.*use SUMO's XML"):
        read_trace(tmp_path / "fcd", None, None, 100)
