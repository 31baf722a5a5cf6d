"""The readers give the right table or an input error, whatever the file."""

import csv
import io
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from d2demu.channel.layout import Layout
from d2demu.scenario.errors import InputError
from d2demu.scenario.inputs.layout import read_layout, write_layout
from d2demu.scenario.inputs.rates import read_rates
from d2demu.scenario.inputs.toml import read_toml

IDS = st.text("ab1 '\"=+-@#,;|<é北\t\r\n", min_size=1, max_size=5)
COORDINATES = st.floats(-7e5, 7e5)
PAIRS = st.tuples(
    st.tuples(COORDINATES, COORDINATES, COORDINATES, COORDINATES),
    st.sampled_from([0.0, 1.0, math.nan]),
    st.floats(0, 300, exclude_min=True),
    st.floats(0, 1e12) | st.just(math.nan),
)
DECIMALS = st.builds(
    lambda digits, places: digits / 10**places, st.integers(-99_999, 99_999), st.integers(0, 4)
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("inputs") / "file"


@given(st.dictionaries(IDS, PAIRS, min_size=1, max_size=4), st.booleans())
@example(
    dict.fromkeys(
        ["=1+1", "'=1+1", "<script>", "'quoted", "-3", 'a,"b"', "#1", "\rx", "x ", "NaN", "Zoë"],
        ((-0.0, 1.234, 5e-324, 0.1), 1.0, 90.0, math.nan),
    ),
    True,
)
def test_a_written_layout_comes_back_bit_for_bit(path, pairs, placed):
    points, los, pathloss_db, rate_kbps = map(np.array, zip(*pairs.values(), strict=True))
    tx_m, rx_m = (points[:, :2], points[:, 2:]) if placed else (None, None)
    layout = Layout(tuple(pairs), tx_m, rx_m, los, pathloss_db, rate_kbps)
    write_layout(layout, path)
    for name, value in vars(replace(read_layout(path), lines=())).items():
        expected = getattr(layout, name)
        if isinstance(expected, np.ndarray):
            value, expected = value.tobytes(), expected.tobytes()
        assert value == expected


@settings(max_examples=200)
@given(
    rows=st.lists(st.tuples(DECIMALS, DECIMALS, DECIMALS, DECIMALS), min_size=1, max_size=3),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    grouped=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_locale_gives_the_right_numbers_or_an_error(
    path, rows, delimiter, marks, grouped, line_end, encoding
):
    # In a comma-separated file a point is decimal by definition, so it cannot group there.
    grouped &= (delimiter, marks) != (",", ",.")
    to_locale = str.maketrans(".,", marks)
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([["Relevé"], [], ["Tx X (m)", "Tx Y (m)", "Rx X (m)", "Rx Y (m)"]])
    for row in rows:
        writer.writerow(format(x, ",g" if grouped else "g").translate(to_locale) for x in row)
    path.write_bytes(text.getvalue().encode(encoding))
    try:
        layout = read_layout(path)
    except InputError as error:
        assert "can be read two ways" in str(error)
    else:
        assert np.hstack([layout.tx_m, layout.rx_m]).tolist() == [list(row) for row in rows]


@settings(max_examples=150)
@pytest.mark.parametrize(
    ("read", "clean"),
    [
        (read_layout, b"id,tx_x_km,tx_y,rx_x,rx_y,los,rate_bps\na,1.5,2,3,4,1,5\nb,5,6,7,8,,\n"),
        (read_rates, b"snr_db;efficiency_bit_per_hz\n-1,5;0,25\n3;1\n"),
        (read_toml, b'mode = "ideal"\n[cell]\nradius_m = 1.5\n'),
    ],
    ids=["layout", "rates", "toml"],
)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 70),
            st.integers(0, 3),
            st.binary(max_size=3) | st.text("\"',;.#e9-\\[\t\r\n ", max_size=5).map(str.encode),
        ),
        max_size=3,
    )
)
def test_a_damaged_file_raises_nothing_but_an_input_error(path, read, clean, edits):
    data = bytearray(clean)
    for start, length, insert in edits:
        data[start : start + length] = insert
    path.write_bytes(data)
    with suppress(InputError):
        read(path)
