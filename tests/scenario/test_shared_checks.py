"""A check that one reader makes, all make: units, times, speeds, gaps and shared devices."""

import itertools
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from d2demu.launch import InputError, Scenario, check, load, run
from d2demu.scenario.traces.trace import read_trace


def scenario_with(key, text, **changes):
    name = f"{len(list(Path().iterdir()))}.txt"
    Path(name).write_text(text)
    return Scenario().set({key: name, "slots": 1000, **changes})


def notes_of(*given, **changes):
    return " ".join(check(scenario_with(*given, **changes))["notes"])


def as_table(steps):
    """`steps` holds, by time, how far east the devices a and b are."""
    rows = (f"{t},{name},{x},0\n" for t in steps for name, x in zip("ab", steps[t], strict=True))
    return "time,id,x,y\n" + "".join(rows)


def as_fcd(steps):
    vehicles = '<vehicle id="a" x="{}" y="0"/><vehicle id="b" x="{}" y="0"/>'
    body = (f'<timestep time="{t}">{vehicles.format(*steps[t])}</timestep>\n' for t in steps)
    return f"<fcd-export>{''.join(body)}</fcd-export>"


def as_gpx(steps):
    def point(time_s, east_m):
        time = datetime.fromtimestamp(time_s, UTC).isoformat()
        return f'<trkpt lat="0" lon="{east_m / 111_319.49}"><time>{time}</time></trkpt>'

    tracks = (
        f"<trk><name>{name}</name><trkseg>{''.join(point(t, steps[t][n]) for t in steps)}"
        for n, name in enumerate("ab")
    )
    return f"<gpx>{'</trkseg></trk>'.join(tracks)}</trkseg></trk></gpx>"


def as_ns2(steps):
    lines, times = [], list(steps)
    for n, name in enumerate("ab"):
        lines += [f"$node_({name}) set X_ {steps[0][n]}", f"$node_({name}) set Y_ 0"]
        for t, later in itertools.pairwise(times):
            speed = abs(steps[later][n] - steps[t][n]) / (later - t)
            lines.append(f'$ns_ at {t} "$node_({name}) setdest {steps[later][n]} 0 {speed}"')
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("network.sites", "x,y\n2.17,48.71\n2.19,48.71\n2.18,48.72\n"),
        ("network.sites", "x,y\n-33.86,151.2\n-33.87,151.21\n-37.81,144.96\n-37.8,144.97\n"),
        ("cell.layout", "tx_x,tx_y,rx_x,rx_y,pl\n7.1,45.1,7.1,45.11,99\n7.1,45.2,7.7,45.2,99\n"),
        (  # a stray sample at 0, 0 widens the bounds
            "mobility.trace",
            as_table({t: (13 + t / 1e4, 14 + t / 1e4) for t in range(20)}) + "20,a,0,0\n",
        ),
    ],
    ids=["sites", "sites of two towns", "layout with losses", "trace"],
)
def test_degrees_taken_for_metres_are_refused_and_in_format_2_noted(here, key, text):
    with pytest.raises(InputError, match="degrees"):
        notes_of(key, text)
    assert "degrees" in notes_of(key, text, format_version=2)


def test_sites_may_be_close_together(here):
    assert "sites are 5 m apart" in notes_of("network.sites", "x,y\n0,0\n3,4\n", pairs=2)
    assert "apart" not in notes_of("network.sites", "x,y\n0,0\n30,40\n", pairs=2)


@pytest.mark.parametrize("written", [as_table, as_fcd, as_gpx, as_ns2])
def test_a_speed_that_no_vehicle_has_is_noted(here, written):
    def notes(leap_m):
        steps = {0: (500, 530), 1: (510, 540), 2: (510 + leap_m, 550), 3: (520 + leap_m, 560)}
        return notes_of("mobility.trace", written(steps))

    assert "'a' at 720 km/h from 1 s on" in notes(200)
    assert "km/h" not in notes(100)


GAP = {0: (500, 530), 10: (600, 630), 7210: (4200, 4230), 7220: (4300, 4330)}


@pytest.mark.parametrize("written", [as_table, as_fcd, as_gpx])
def test_a_long_gap_is_noted_until_a_key_says_what_it_means(here, written):
    drifting = scenario_with("mobility.trace", written(GAP), slots=7_220_000)
    assert "is 7,200 s, for 'a' from 10 s on" in " ".join(check(drifting)["notes"])
    for max_gap_s, in_gap in (None, 1), (7200, 1), (10, 0):
        scenario = drifting.set({"mobility.max_gap_s": max_gap_s})
        present = [check(scenario, slot=s)["pairs"] for s in (10_000, 10_001, 7_210_000)]
        assert present == [1, in_gap, 1]
        assert ("drifts" in " ".join(check(scenario)["notes"])) == (max_gap_s is None)
    with pytest.raises(InputError, match=r"longer than mobility\.max_gap_s\. Raise it"):
        drifting.set({"mobility.max_gap_s": 9})


def test_a_runs_own_copy_keeps_the_gaps_and_their_note(here):
    steps = {t: (500 + t, 530) for t in (0, 1, *range(41, 50))}
    scenario = scenario_with("mobility.trace", as_table(steps), slots=3000)
    for max_gap_s, folder in (None, "drifts"), (5, "absent"):
        first = run(scenario.set({"mobility.max_gap_s": max_gap_s}), engine="local", out=folder)
        again = run(load(folder).scenario, engine="local").summary
        assert again["digest"] == first.summary["digest"]
        assert ("drifts" in " ".join(again["notes"])) == (max_gap_s is None)


@pytest.mark.parametrize(
    "times",
    [
        ("20240229235950", "20240301000150"),
        ("20240229235950.5", "20240301000150.5"),
        ("20240229235950250", "20240301000150250"),
        ("20240229T235950Z", "20240301T010150+0100"),
        ("0:0:5.00", "0:2:5.00"),
        ("0:23:59:0", "1:0:1:0"),
    ],
)
def test_packed_dates_and_unpadded_clocks_are_two_minutes_apart(tmp_path, times):
    steps = dict(zip(times, [(500, 530), (900, 950)], strict=True))
    (tmp_path / "csv").write_text(as_table(steps))
    if times[0].isdigit():
        pq.write_table(pyarrow.csv.read_csv(pa.OSFile(str(tmp_path / "csv"))), tmp_path / "parquet")
    elif ":" in times[0]:
        (tmp_path / "xml").write_text(as_fcd(steps))
    for path in tmp_path.iterdir():
        assert read_trace(path, None, None, 100).duration_s == 120


def test_a_packed_date_is_never_advised_or_taken_to_be_milliseconds(here):
    text = as_table({20240517091550: (500, 530), 20240517091750: (500, 540)})
    with pytest.raises(InputError, match=r"line 2: .* is a date and time.*Head the column time\."):
        notes_of("mobility.trace", text.replace("time", "time_ms"))
    with pytest.raises(InputError, match=r"line 4: '20240517099950' .* is not a time"):
        notes_of("mobility.trace", text.replace("091750", "099950"))
    with pytest.raises(InputError, match="if it is a date, write it as"):
        notes_of("mobility.trace", text.replace("2024", "24"))


def test_persons_in_another_frame_than_the_vehicles_are_noted(here):
    steps = as_fcd({0: (400_000, 400_030), 1: (400_010, 400_040)})
    text = steps.replace("</timestep>", '<person id="p" x="5" y="0"/></timestep>')
    assert "'p' and 'b' first appear 400 km apart. With --fcd-output.utm" in notes_of(
        "mobility.trace", text
    )
    assert "first appear" not in notes_of("mobility.trace", steps)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("a,b,0,9\na,c,5,9\n", "1 device(s) are in several pairs at once: 'a'. Each pair counts"),
        ("a,b,0,9\nb,a,0,9\n", "2 device(s) are in several pairs at once: 'a', 'b'."),
        ("a,b,0,5\na,c,5,9\n", None),
    ],
)
def test_a_device_in_several_pairs_at_once_is_noted(here, rows, note):
    Path("pairs.csv").write_text("tx_id,rx_id,from_s,to_s\n" + rows)
    text = as_table({0: (500, 530), 9: (510, 540)}) + "0,c,470,0\n9,c,470,0\n"
    notes = notes_of("mobility.trace", text, **{"mobility.pairs": "pairs.csv"})
    assert note in notes if note else "several pairs" not in notes


def test_a_layouts_shared_point_and_a_traces_long_link_are_noted(here):
    layout = "tx_x,tx_y,rx_x,rx_y\n0,90,40,90\n0,0,30,0\n0,0,-30,0\n"
    assert "line 3 and 1 more: these pairs have ends at the same point" in notes_of(
        "cell.layout", layout
    )
    assert "same point" not in notes_of("cell.layout", layout.replace("0,0,-", "0,1,-"))
    far = as_table({0: (0, 8000), 1: (5, 8000)})
    assert "'a>b' at 8.0 km" in notes_of("mobility.trace", far, **{"cell.max_distance_m": 9000})
