"""A reader's memory follows what is used, and not what a small file expands to."""

import gzip
import io
import tracemalloc
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from d2demu.launch import InputError
from d2demu.scenario.inputs import layout
from d2demu.scenario.inputs.layout import read_layout
from d2demu.scenario.traces.trace import read_trace

MIB = 1 << 20
HEADINGS = ["id", "tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m"]
LONG = "n" * 20_000
POOLS = []  # a pool must outlive whatever was allocated from it


@pytest.fixture(autouse=True)
def in_little_memory():
    """Each test must stay under 40 MiB, in Python's memory and in Arrow's together."""
    usual, pool = pa.default_memory_pool(), pa.proxy_memory_pool(pa.default_memory_pool())
    POOLS.append(pool)
    pa.set_memory_pool(pool)
    tracemalloc.start()
    yield
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pa.set_memory_pool(usual)
    assert peak_bytes + pool.max_memory() < 40 * MIB


def workbook(path, rows, after_rows="", cells=()):
    """Saves a workbook, with XML of its own after the rows, which openpyxl would expand."""
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, code in cells:
        book.active[place].number_format = code
    book.save(out)
    with zipfile.ZipFile(out) as plain, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name in plain.namelist():
            end = b"</sheetData>"
            packed.writestr(name, plain.read(name).replace(end, end + after_rows.encode()))
    return path


@pytest.mark.parametrize(
    "extra",
    [
        '<mergeCells><mergeCell ref="G1:G300000"/></mergeCells>',
        '<hyperlinks><hyperlink ref="G1:G300000" location="A1"/></hyperlinks>',
    ],
)
def test_a_range_over_a_whole_column_costs_nothing(tmp_path, extra):
    path = workbook(tmp_path / "t.xlsx", [HEADINGS, ["p", 0, 0, 20, 9.5]], extra)
    assert read_layout(path).rx_m.tolist() == [[20, 9.5]]


def test_a_workbook_that_is_mostly_padding_is_refused(tmp_path):
    path = workbook(tmp_path / "t.xlsx", [HEADINGS], "<a/>" * (5 * MIB // 4))
    with pytest.raises(InputError, match="unpacks to 5 MiB"):
        read_layout(path)


def test_numeric_ids_are_read_as_they_are_shown(tmp_path):
    ids = [1.125, 7, 2.5, 3.14159]
    rows = [HEADINGS, *([name, 1.125, n, 31.125, n] for n, name in enumerate(ids))]
    formats = [("A3", "000"), ("A4", "0.00"), ("A5", "0.00"), ("B2", "0")]
    found = read_layout(workbook(tmp_path / "t.xlsx", rows, cells=formats))
    assert (found.ids, found.tx_m[0, 0]) == (("1.125", "007", "2.50", "3.14159"), 1.125)
    pq.write_table(pa.table({"id": ids, "pathloss_db": [95.125] * 4}), tmp_path / "t.parquet")
    found = read_layout(tmp_path / "t.parquet")
    assert (found.ids, found.pathloss_db[0]) == (("1.125", "7", "2.5", "3.14159"), 95.125)


def parquet(path, columns, long_column):
    """Saves a table with one more column, which has the same long text in every row."""
    rows = len(next(iter(columns.values())))
    repeated = pa.DictionaryArray.from_arrays(pa.array([0] * rows, "int32"), [LONG])
    pq.write_table(pa.table({**columns, long_column: repeated}), path, store_schema=False)
    return path


@pytest.mark.parametrize("unused", ["note_config", "name"])
def test_a_layouts_unused_column_is_not_unpacked(tmp_path, unused):
    columns = {"id": range(5000), "pathloss_db": [90.5] * 5000}
    found = read_layout(parquet(tmp_path / "t", columns, unused))
    assert (len(found), found.ignored) == (5000, (unused,))


def test_a_traces_unused_column_is_not_unpacked(tmp_path):
    columns = {"t": [n // 2 for n in range(5000)], "id": [1, 2] * 2500}
    columns |= {"x": [0, 30] * 2500, "y": [0] * 5000}
    assert read_trace(parquet(tmp_path / "t", columns, "name"), None, None, 100).ids == ("1>2",)
    del columns["id"]
    with pytest.raises(InputError, match=r"row 1: .* over 1,000 characters"):
        read_trace(parquet(tmp_path / "u", columns, "id"), None, None, 100)


def test_long_text_under_a_numeric_heading_is_refused_unparsed(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "MAX_BYTES", MIB)
    with pytest.raises(InputError, match=r"line 2: .* is too long for a number"):
        read_layout(parquet(tmp_path / "t", {"id": range(5000)}, "pathloss_db"))
    ids = [f"{n}{LONG}" for n in range(100)]
    pq.write_table(pa.table({"id": ids, "pl": [90] * 100}), tmp_path / "u", compression="zstd")
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MiB"):
        read_layout(tmp_path / "u")


def test_a_parquet_row_is_skipped_only_if_all_its_columns_are_empty(tmp_path):
    pq.write_table(pa.table({"pl": [90, None, 95], "colour": ["red", None, ""]}), tmp_path / "t")
    assert read_layout(tmp_path / "t").lines == [2, 4]
    pq.write_table(pa.table({"pl": [90, None], "colour": ["red", "blue"]}), tmp_path / "t")
    with pytest.raises(InputError, match=r"line 3: .* has no value"):
        read_layout(tmp_path / "t")


@pytest.mark.parametrize("root", ["fcd-export", "gpx"])
def test_packed_xml_of_endless_depth_is_refused(tmp_path, root):
    (tmp_path / "t").write_bytes(gzip.compress(f"<{root}>".encode() + b"<a>       " * 500_000))
    with pytest.raises(InputError, match="over 1,000 elements are open"):
        read_trace(tmp_path / "t", None, None, 100)
