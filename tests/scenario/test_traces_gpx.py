"""A GPX file's tracks are devices. About 60 N, 0.001 degrees is 55.8 m east, or 111.4 m north."""

import gzip
import re

import numpy as np
import pytest

from d2demu.launch import InputError
from d2demu.scenario.traces import source
from d2demu.scenario.traces.trace import read_trace


def point(second, lon):
    return (
        f'<trkpt lat="60" lon="{lon}"><ele>4</ele><name>bend</name>'
        f"<time>2024-05-17T14:00:{second:02}Z</time>"
        "<extensions><time>never</time></extensions></trkpt>\n"
    )


GPX = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="a test" xmlns="http://www.topografix.com/GPX/1/1">\n'
    "<metadata><name>Outing</name><time>2020-01-01T00:00:00Z</time></metadata>\n"
    "<trk><name> Ann &amp; dog </name><trkseg>\n"
    f"{point(0, 25)}{point(0, 25)}{point(40, 25.004)}</trkseg></trk>\n"
    f"<trk><trkseg>\n{point(0, 25.001)}{point(10, 25.001)}</trkseg>\n"
    f"<trkseg>\n{point(30, 25.004)}{point(50, 25.004)}</trkseg></trk>\n"
    "</gpx>\n"
)
FORMS = {
    "plain": GPX.encode(),
    "gzip": gzip.compress(GPX.encode()),
    "another zone": GPX.replace("14:00:10Z", "16:00:10.000+02:00").encode(),
    "prefixed": re.sub(r"<(/?)(?=\w)", r"<\1g:", GPX).replace("xmlns", "xmlns:g").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "t", None, (60, 25), 100)

    return read


@pytest.mark.parametrize("block_bytes", [50, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_a_track_is_a_device_that_is_absent_between_segments(read, monkeypatch, form, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    trace = read(FORMS[form])
    assert (trace.ids, trace.in_degrees) == (("Ann & dog>track 2",), True)
    assert (trace.spans.tolist(), trace.duration_s) == ([(0, 0, 10), (0, 30, 40)], 50)
    assert trace.cursor().at(5)[0, :, :3] == pytest.approx(
        np.array([[27.9, 0, 5.58], [55.8, 0, 0]]), abs=0.01
    )
    assert ["between its track's segments" in note for note in trace.notes] == [True]


def test_tracks_of_one_name_and_waypoints_are_noted(read):
    text = GPX.replace("<trk><trkseg>", "<trk><name>Ann &amp; dog</name><trkseg>")
    trace = read(text.replace("<metadata>", '<wpt lat="1" lon="2"/><metadata>'))
    assert trace.rx_ids == ("Ann & dog (2)",)
    assert "waypoints are skipped" in trace.notes[0] and "share a name" in trace.notes[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GPX.replace("<time>2024-05-17T14:00:40Z</time>", ""), "line 7: this trkpt has no time"),
        (GPX.replace("2024-05-17T14:00:40Z", "17/05/2024"), "line 7: '17/05/2024' is not a time"),
        (GPX.replace('"25.001"', '"25,001"'), "line 10: .* not both numbers"),
        (GPX.replace('lat="60"', 'lat="6000"'), "line 5: .* no longitude and latitude"),
        (GPX.replace("00:30Z", "00:05Z"), "line 14: 'track 2' runs backward"),
        (GPX.replace("<trkseg>", "").replace("</trkseg>", ""), "line 5: .* not in a trkseg"),
        (GPX[:-7], "cut short, before </gpx>"),
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "routes are skipped"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_its_line(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
