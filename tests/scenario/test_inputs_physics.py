"""Users' usual mistakes in files: each is read rightly, refused with its cause, or noted."""

import datetime
import math
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from shell import d2demu

from d2demu.launch import InputError, Scenario, check, load, run

PLACED = "tx_x_m,tx_y_m,rx_x_m,rx_y_m"


def scenario_with(text, key="cell.layout", **changes):
    Path("t.csv").write_text(text)
    return Scenario().set({key: "t.csv", **changes})


def first_pair(text, **changes):
    return check(scenario_with(text, **changes))["per_pair"][0]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("loss_db", "110"),
        ("Attenuation (dB)", "110"),
        ("path_gain_db", "-110"),
        ("channel gain", "-110"),
        ("path_gain", "1e-11"),
        ("RSSI (dBm),Tx power (dBm)", "-90,20"),
        ("rx_power_dbm,tx_power_mw", "-90,100"),
        ("rssi,tx_power_w", "-90,0.1"),
        ("gain_db,pathloss_db", "3,110"),
    ],
)
def test_a_loss_is_read_under_its_usual_headings(here, headings, cells):
    pair = first_pair(f"{PLACED},{headings}\n0,50,80,50,{cells}\n")
    assert pair["pathloss_db"] == pytest.approx(110)


def test_what_is_not_used_is_listed(here):
    scenario = scenario_with(
        f"id,name,{PLACED},tx_z_m,packet_loss,rssi,colour\na,b,0,5,80,5,9,0.1,-70,red\n"
    )
    assert check(scenario)["ignored_columns"] == ["name", "tx_z_m", "packet_loss", "rssi", "colour"]
    assert "'colour'" in " ".join(run(scenario.set({"slots": 9}), engine="local").summary["notes"])


def test_heights_count_toward_every_distance(here):
    heading = f"{PLACED},tx_z_m,rx_z_m,los\n"
    assert first_pair(heading + "100,0,103,4,120,1.5,yes\n")["distance_m"] == pytest.approx(
        118.6, 1e-3
    )

    def lost(height_m):
        rows = f"0,0,30,0,1,1,yes\n30,1,60,1,{height_m},{height_m},yes\n"
        scenario = scenario_with(heading + rows, mode="aloha", slots=2000)
        return run(scenario, engine="local").summary["lost_bursts_per_slot"]

    assert lost(3000) < lost(1)


REFUSED = {
    "degrees": (f"{PLACED}\n7.401,45.167,7.4032,45.1681\n", "line 2: .*degrees"),
    "degrees, with losses": (f"{PLACED},pl\n7.401,45.167,7.4032,45.1681,99\n", "degrees"),
    "one point twice": (f"{PLACED}\n0,0,90,0\n5,5,5,5\n", "line 3: .*under a wavelength"),
    "a linear gain": (f"{PLACED},pathloss\n0,50,80,50,3.2e-10\n", "linear gain.*94.95 dB"),
    "a linear loss": (f"{PLACED},pathloss\n0,50,80,50,3.1e9\n", "linear loss"),
    "a gain as a loss": (f"{PLACED},pathloss\n0,50,80,50,-95\n", "path_gain_db"),
    "an antenna's gain": (f"{PLACED},gain_db\n0,50,80,50,3\n", "antenna"),
    "a slipped point": (f"{PLACED},pathloss\n0,50,80,50,9.5\n", "far under the 67 dB"),
    "a loss of what": (f"{PLACED},loss\n0,50,80,50,95\n", "Rename it pathloss_db"),
    "bytes": (f"{PLACED},rate_Bps\n0,50,80,50,125000\n", "rate_Bps"),
    "no positions": ("pathloss_db\n90\n", "needs positions"),
    "no transmit power": ("rssi\n-70\n", "tx_power_dbm"),
    "unknown headings": ("src,dst,mean_rssi\n0,1,-70\n", "no known column"),
    "GeoJSON": ('{"type": "FeatureCollection", "features": [{"id": 1, "pl": 9}]}', "is GeoJSON"),
    "KML": ('<?xml version="1.0"?>\n<kml/>', "is XML"),
    "UTM": (f"{PLACED}\n391000,5820000,391080,5820000\n", "cell.bs_x_m"),
}


@pytest.mark.parametrize(("text", "words"), REFUSED.values(), ids=REFUSED)
def test_check_and_run_refuse_alike(here, text, words):
    (here / "t.csv").write_text(text)
    checked, ran = (d2demu(f"{verb} --set cell.layout=t.csv") for verb in ("check", "run"))
    assert (checked.status, checked.err) == (2, ran.err)
    with pytest.raises(InputError, match=words):
        check(scenario_with(text))


def test_the_advice_on_degrees_works(here):
    bs = {"cell.bs_latitude_deg": 45.167, "cell.bs_longitude_deg": 7.401}
    text = "tx_lon,tx_lat,rx_lon,rx_lat\n7.401,45.167,7.4032,45.1681\n"
    assert first_pair(text, **bs)["distance_m"] == pytest.approx(212, abs=1)
    run(scenario_with(text, **bs, slots=9), engine="local", out="r")
    assert check("r/scenario.toml")["notes"] == []


def test_format_1_runs_what_it_always_did_and_says_what_is_wrong(here):
    scenario = scenario_with(REFUSED["degrees"][0], format_version=1, slots=9)
    assert "degrees" in " ".join(run(scenario, engine="local").summary["notes"])


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (f"{PLACED}\n3400,16700,3460,16680\n", {}, "BS is 17 km away"),
        (f"{PLACED}\n0,0,7000,0\n", {}, "past the path-loss law's 5 km"),
        (f"{PLACED},pl\n0,50,80,50,50\n", {}, "far under the 67 dB"),
        (f"{PLACED},pl\n0,0,90,0,95\n5,5,5,5,60\n", {}, "set the interference"),
        (None, {"cell.radius_m": 9000}, "the cell is wider"),
        (None, {"cell.max_distance_m": 6000}, "5 km"),
        (None, {"radio.bandwidth_mhz": 20}, "50 RBs use 9 MHz, and leave the rest"),
    ],
)
def test_what_is_only_unlikely_gets_a_note(here, text, changes, words):
    scenario = scenario_with(text) if text else Scenario().set(changes)
    assert words in " ".join(check(scenario)["notes"])


def test_the_bs_can_be_placed_in_metres(here):
    rows = np.array([[0, 50, 80, 50], [40, -90, 40, 10], [-300, 20, -200, 60]])

    def placed(east, north):
        text = "".join(",".join(map(str, row)) + "\n" for row in rows + [east, north] * 2)
        keys = {"cell.bs_x_m": east, "cell.bs_y_m": north, "slots": 3000}
        return scenario_with(f"{PLACED}\n{text}", **keys)

    at_origin = run(placed(0, 0), engine="local")
    moved = run(placed(391_000, 5_820_000), engine="local", out="r")
    assert (moved.summary["digest"], moved.pairs) == (at_origin.summary["digest"], at_origin.pairs)
    fed_back = load("r").scenario.set({"cell.layout": "r/layout.csv"})
    assert run(fed_back, engine="local").summary["digest"] == moved.summary["digest"]


def test_a_whole_channels_rates_are_refused_until_they_say_so(here):
    rows = "\n5,3\n25,27\n"
    with pytest.raises(
        InputError, match=r"line 3: 150 bit/s/Hz.*Shannon's 8\.3.*channel_rate_mbps"
    ):
        check(scenario_with("snr_db,rate_mbps" + rows, "radio.rates"))
    whole = scenario_with("snr_db,channel_rate_mbps" + rows, "radio.rates")
    for blocks in (50, 45):
        found = check(whole.set({"radio.resource_blocks": blocks}))
        assert found["per_pair"][0]["demand_kbps"] == pytest.approx(27_000 * 0.5 / 50)


def test_an_ordinary_cqi_table_is_read(here):
    text = "CQI,Modulation,Code rate,Efficiency,SINR (dB)\n1,QPSK,78,0.1523,-6.7\n"
    found = check(scenario_with(text, "radio.rates"))
    assert found["per_pair"][0]["demand_kbps"] == pytest.approx(0.1523 * 168 * 0.5)
    with pytest.raises(InputError, match="or efficiency_bit_per_hz"):
        scenario_with("Efficiency,SINR (dB)\n0.1523,-6.7\n", "radio.rates")


HEADINGS = ["id", "Tx X (m)", "Tx Y (m)", "Rx X (m)", "Rx Y (m)", "LOS", "rate_kbps"]
ROWS = [["#1", 1.234, -20, 110, 35.5, True, 1200], [7, -120, "40,5", -150.75, 80, False, None]]


def workbook(rows=ROWS, change=lambda book: None):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.append(["name", "Measured in May"])
    sheet = book.create_sheet("Pairs")
    for row in [["Survey"], [], HEADINGS, *rows]:
        sheet.append([None, *row])
    sheet["A900000"].number_format = "0.00"
    change(book)
    book.save("t.xlsx")
    return Scenario(cell={"layout": "t.xlsx"})


def facts(scenario):
    return [
        (p["id"], p["distance_m"], p["los"], p["demand_kbps"]) for p in check(scenario)["per_pair"]
    ]


EXPECTED = [
    ("#1", math.hypot(110 - 1.234, 55.5), True, 1200),
    ("7", math.hypot(30.75, 39.5), False, pytest.approx(6788, abs=500)),
]


def test_a_workbook_is_read(here):
    assert facts(workbook()) == EXPECTED
    merged = workbook(change=lambda book: book["Pairs"].merge_cells("H4:H5"))
    assert [pair[3] for pair in facts(merged)] == [1200, 1200]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda book: book["Pairs"].cell(5, 8, "=H4*2"), "line 5: the formula '=H4\\*2' in H5"),
        (
            lambda book: book["Pairs"].cell(5, 3, datetime.date(2024, 5, 1)),
            "line 5: .*not a number",
        ),
        (lambda book: book["Pairs"].cell(5, 8, "#DIV/0!"), "line 5: .*not a number"),
        (lambda book: setattr(book["Pairs"].row_dimensions[5], "hidden", True), "line 5: .*hidden"),
        (lambda book: book.copy_worksheet(book["Pairs"]), "'Pairs' and 'Pairs Copy' each hold"),
    ],
)
def test_a_workbook_that_could_be_misread_is_refused(here, change, words):
    with pytest.raises(InputError, match=words):
        workbook(change=change)


def test_parquet_is_read_and_a_runs_own_table_can_be_fed_back(here):
    columns = dict(zip(HEADINGS, zip(*ROWS, strict=True), strict=True))
    columns |= {"id": ["#1", "7"], "Tx Y (m)": [-20, 40.5]}
    columns["Tx X (m)"] = pa.array([1.234, -120], pa.float32())
    pq.write_table(pa.table(columns), "t.parquet")
    assert facts(Scenario(cell={"layout": "t.parquet"})) == EXPECTED
    first = run(Scenario(pairs=5, slots=500), engine="local", out="r")
    again = run(Scenario(slots=500, cell={"layout": "r/pairs.parquet"}), engine="local")
    assert again.pairs["pathloss_db"] == first.pairs["pathloss_db"]


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet"])
def test_a_file_that_was_cut_short_is_refused(here, name):
    workbook()
    pq.write_table(pa.table({"pathloss_db": [90.0]}), "t.parquet")
    Path(name).write_bytes(Path(name).read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        Scenario(cell={"layout": name})
