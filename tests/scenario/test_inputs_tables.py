"""Layouts and rate tables: each form gives the clean file's values, or an error with its line."""

import csv
import math
import os

import numpy as np
import pytest

from d2demu.channel.rates import MAX_RATES, RateTable, lte_cqi_table, paper_table
from d2demu.scenario.csvfile import write_csv
from d2demu.scenario.errors import InputError
from d2demu.scenario.inputs.layout import MAX_BYTES, read_layout
from d2demu.scenario.inputs.rates import read_rates, write_rates

HEADER = "id,tx_x_m,tx_y_m,rx_x_m,rx_y_m,los,pathloss_db,rate_kbps\n"
ROWS = "Café,123.4,-20,110,35.5,yes,95.5,1200\nb,-1200.5,40,-150.75,80,no,,250.5\n"
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
PLANE = "tx_x_m,tx_y_m,rx_x_m,rx_y_m"
GLOBE = "Tx Latitude (°),Tx Longitude (°),lat_rx,rx_lng\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def each_line(template):
    return "".join(template.format(line) + "\n" for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    **{
        encoding + " marked" * len(mark): (mark + CLEAN).encode(encoding)
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        for mark in ("", "\ufeff")
    },
    "windows-1252": CLEAN.encode("cp1252"),
    "stray byte in a title": b"Survey \x96 May\n" + CLEAN.encode(),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": "# " + CLEAN.replace(",,", ",nan,").replace(",", "  "),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "padding": CLEAN.replace(",", " , "),
    "quoted": each_line('"{}"').replace(",", '","'),
    "headings": 'Pair ID,Tx X (m), TX-Y [m],x_rx,"Rx Y\n(m)",LoS,Path loss in dB,Rate (kbit/s)\n'
    + ROWS,
    "order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "title": "Path loss\nName,Survey; May\n2024\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,\n \n"),
    "comments": "# by hand\n" + CLEAN.replace("\n", "\n# checked, twice\n"),
    "extra columns": each_line("{},remark,tx_z_m,note_pathlos"),
    "spare delimiters": HEADER + ROWS.replace("\n", ",,\n"),
    "los as TRUE": CLEAN.replace("yes", "TRUE").replace("no", "False"),
    "los as numbers": CLEAN.replace("yes", "1.0").replace("no", "0"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "thousands commas": CLEAN.replace("-1200.5", '"-1,200.5"').replace(",1200", ',"1,200"'),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "other units": HEADER.replace("x_m", "x_km", 1).replace("kbps", "mbps")
    + "Café,0.1234,-20,110,35.5,yes,95.5,1.2\nb,-1.2005,40,-150.75,80,no,N/A,0.2505\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_layout(saved, form):
    layout = read_layout(saved(FORMS[form]))
    assert layout.ids == ("Café", "b")
    assert layout.tx_m.tolist() == [[123.4, -20], [-1200.5, 40]]
    assert layout.rx_m.tolist() == [[110, 35.5], [-150.75, 80]]
    assert layout.los.tolist() == [1, 0]
    np.testing.assert_array_equal(layout.pathloss_db, [95.5, math.nan])
    assert layout.rate_kbps.tolist() == [1200, 250.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file is empty"),
        (HEADER, "line 1: the header has no rows"),
        ("1,2,3,4\n", "line 1: .*no header"),
        (f"1,2,3,4\n{PLANE}\n5,6,7,8\n", "line 1: .*looks like a row"),
        (CLEAN + CLEAN, "line 4: 'tx_x_m' .*not a number"),
        (CLEAN.replace("pathloss", "pathlos"), "line 1: .*'pathlos_db'.*pathloss_db"),
        (CLEAN.replace(",los,", ",nlos,"), "line 1: .*'nlos'"),
        (CLEAN.replace("rate_kbps", "rate"), "line 1: .*'rate'.*unit"),
        (CLEAN.replace("kbps", "kB/s"), "line 1: .*'rate_kB/s'"),
        (CLEAN.replace("tx_x_m", "Tx X (yd)"), r"line 1: .*'Tx X \(yd\)'"),
        (CLEAN.replace("rx_y_m", "colour"), "line 1: the header lacks rx_y_m"),
        (CLEAN.replace("rx_y_m", "Tx X (km)"), "line 1: columns 2 and 5"),
        (CLEAN.replace("-150.75", "-150,75"), r"line 3: .*9 cell\(s\), not 8"),
        (CLEAN.replace(",,", ","), r"line 3: .*7 cell\(s\), not 8"),
        (f"{PLANE},los\n1,2,3,4,\n1,5,2,3,1,\n", "line 3: .*6 cell"),
        (f"{PLANE},\n1,5,2,3,4\n", "line 2: .*5 cell"),
        (EUROPEAN.replace("110", "1.110"), "line 2: '1.110' .*'rx_x_m' can be read two ways"),
        (f'{PLANE}\n"1,234",2,3,4\n', "line 2: '1,234' .*two ways"),
        (f"{PLANE}\n1.234,2,3,4\n".replace(",", "\t"), "line 2: '1.234' .*two ways"),
        (CLEAN.replace("110", "NaN"), "line 2: 'NaN' .*no value"),
        (CLEAN.replace("95.5", "inf"), "line 2: 'inf' .*not a number"),
        (CLEAN.replace("250.5", "1e999"), "line 3: '1e999' .*too large"),
        (CLEAN.replace("110", "1_10"), "line 2: '1_10' .*not a number"),
        (CLEAN.replace("110", "10³"), "line 2: .*not a number"),
        (CLEAN.replace("110", "5400000"), "line 2: '5400000' .*1000 km"),
        (CLEAN.replace("95.5", "-95.5"), "line 2: '-95.5' .*positive"),
        (CLEAN.replace("250.5", "-1"), "line 3: '-1' .*negative"),
        (CLEAN.replace("yes", "maybe"), "line 2: 'maybe' in column 'los'"),
        (CLEAN.replace("\nb,", "\nCafé,"), "line 3: .*id of line 2"),
        (CLEAN.replace("\nb,", "\n# b,"), "line 3: .*comment or an id"),
        (CLEAN.replace("\nb,", "\nTotal,"), "line 3: .*summary"),
        (CLEAN.replace("Café", "Москва").encode("cp1251"), "line 2: .*unknown encoding"),
        (CLEAN.replace("Café", "北京").encode("gbk"), "line 2: .*unknown encoding"),
        ('pathloss_db,remark\n90,"\n91,"\n92,\n', "line 2: a quote"),
        ("pathloss_db\n90\n#DIV/0!\n", "line 3: '#DIV/0!'"),
        ("id,pathloss_db\na,90\nb,\n", "line 3: .*no value"),
        (GLOBE + "48,11,48,11\n", "line 1: .*cell.bs_latitude_deg and cell.bs_longitude_deg"),
        (CLEAN.replace("b,", "\x1b[2J,"), "line .: the control character"),
        (CLEAN.encode("utf-16")[:-1], "line 3: .*damaged"),
        (b"PK\x03\x04\x14\x00", r"\.xlsx"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_doubtful_layout_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=r"table\.csv.*" + message):
        read_layout(saved(content))


def test_what_is_not_a_small_file_is_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    messages = {"none": "does not exist", ".": "folder", "pipe": "a pipe", "big": "256 MiB"}
    for name, message in (messages | {"big/x": "cannot be read", "\0": "file's name"}).items():
        with pytest.raises(InputError, match=message):
            read_layout(tmp_path / name)


def test_path_loss_alone_is_enough(saved):
    layout = read_layout(saved("Затухание\nPath loss (dB)\n95,5\n101\n".encode("cp1251")))
    assert (layout.ids, layout.tx_m, layout.rx_m) == (("0", "1"), None, None)
    assert layout.pathloss_db.tolist() == [95.5, 101]
    assert np.isnan([layout.los, layout.rate_kbps]).all()


def test_feet_are_converted(saved):
    layout = read_layout(saved(PLANE.replace("_m", " (ft)") + "\n100,0,0,-10\n"))
    assert (layout.tx_m.tolist(), layout.rx_m.tolist()) == ([[30.48, 0]], [[0, -3.048]])


def test_degrees_have_their_lengths_on_wgs84(saved):
    # At 45 degrees north, a degree is 111,132 m of meridian and 78,847 m of parallel.
    layout = read_layout(saved(GLOBE + "45.001,180,45,-179.999\n"), (45, 180))
    np.testing.assert_allclose(layout.tx_m, [[0, 111.132]], atol=1e-3)
    np.testing.assert_allclose(layout.rx_m, [[78.847, 0]], atol=1e-3)


@pytest.mark.parametrize("row", ["11,48,11,48", "-48,-169,48,11"], ids=["swapped", "antipode"])
def test_degrees_far_from_the_bs_are_refused(saved, row):
    with pytest.raises(InputError, match=r"line 2: .*1000 km"):
        read_layout(saved(GLOBE + row), (48, 11))


def columns(table: RateTable):
    return table.snr_db.tolist(), table.rate_per_rb_bps.tolist()


def test_a_cqi_file_in_any_order_gives_the_built_in_table(saved):
    snr_db, rates_bps = columns(lte_cqi_table())
    rows = [f"{i},QPSK,78,{rates_bps[i] / 168e3:.4f},{snr_db[i]}\n" for i in range(15)]
    header = "cqi,modulation,code_rate_x1024,efficiency_bit_per_symbol,snr_db\n"
    assert columns(read_rates(saved(header + "".join(rows[::-1])))) == (snr_db, rates_bps)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("rate_kbps", "90"),
        ("rate_per_rb_kbps", "90"),
        ("rate_per_rb_bps", "90000"),
        ("Rate (Mbit/s)", "0,09"),
        ("efficiency_bit_per_hz", "0,5"),
        ("Spectral efficiency (bit/s/Hz)", "0,5"),
    ],
)
def test_each_rate_column_gives_bits_per_second(saved, heading, value):
    assert columns(read_rates(saved(f"SNR (dB);{heading}\n-3;{value}\n"))) == ([-3], [90e3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("snr_db,rate_kbps\n5,100\n0,200\n", "line 2: '100' .*not above that of line 3"),
        ("snr_db,rate_kbps\n5,100\n5,200\n", "line 3: '5' .*not above that of line 2"),
        ("snr_db,rate_kbps\n5,0\n", "line 2: '0' .*not above 0"),
        ("snr_db,rate_kbps\n500,1\n", "line 2: '500' .*out of range"),
        ("snr,rate_kbps\n5,1\n", "line 1: .*'snr'.*snr_db"),
        ("snr_db,efficiency\n5,1\n", "line 1: .*per_symbol or efficiency_bit_per_hz"),
        ("snr_db,cqi\n5,1\n", "line 1: the header lacks a rate"),
        ("snr_db,rate_kbps,efficiency_bit_per_hz\n5,1,1\n", "line 1: .*Keep one"),
        pytest.param("snr_db,rate_kbps\n" + "1,1\n" * (MAX_RATES + 1), "64 rows", id="long"),
    ],
)
def test_a_doubtful_rate_table_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_rates(saved(content))


@pytest.mark.parametrize("table", [paper_table(), lte_cqi_table()])
def test_written_rates_come_back_exactly(tmp_path, table):
    write_rates(table, tmp_path / "rates.csv")
    assert columns(read_rates(tmp_path / "rates.csv")) == columns(table)


def test_the_writer_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    formulas = ["=1+1", "+1", "-3", "@A1", "\tx", "\rx"]
    rows = [{"id": text} for text in formulas]
    rows += [{"x": np.float64(-0.1), "id": 'a,"b"', "n": -3}, {"x": math.nan, "n": None}]
    write_csv(tmp_path / "out.csv", iter(rows))
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["id", "x", "n"],
            *(["'" + text, "", ""] for text in formulas),
            ['a,"b"', "-0.1", "-3"],
            ["", "", ""],
        ]
