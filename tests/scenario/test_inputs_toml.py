"""TOML files: any encoding and line end, and a hint for each usual slip."""

import pytest

from d2demu.scenario.errors import InputError
from d2demu.scenario.inputs.toml import MAX_BYTES, read_toml

CLEAN = "slots = 1e6  # C:\\new\n[cell]\nlayout = 'data\\née.csv'\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_each_form_gives_the_clean_values(tmp_path, encoding, line_end):
    path = tmp_path / "scenario.toml"
    path.write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert read_toml(path) == {"slots": 1e6, "cell": {"layout": "data\\née.csv"}}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("mode = \u201cideal\u201d", "curly quotes"),
        ("mode = bs-assisted  # it's the default", "double quotes"),
        ("mode =\u00a0'ideal'", "invisible"),
        ('mode = "ideal', "Close the quotes"),
        ("load = 0,5", "decimal point"),
        ("load = .5", "digit on each side"),
        ("slots = 1,000,000", "thousands"),
        ("snr_db = \u22124", "minus"),
        ("radius_m = 500 m", "number alone"),
        ("allow_idle = True", "lower case"),
        ("pairs: 5", "equals sign"),
        ("pairs =", "Give the key a value"),
        ("seed = 2", "twice"),
        ("[cell", "square brackets"),
        (r'layout = "C:\Users\me\pairs.csv"', "forward slashes"),
        (r'layout = "data\new.csv"', "forward slashes"),
    ],
)
def test_a_slip_gets_its_line_and_a_hint(tmp_path, line, hint):
    path = tmp_path / "scenario.toml"
    path.write_text(f"seed = 1\n{line}\nrealizations = 1\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"scenario\.toml, line 2: .*{hint}"):
        read_toml(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#" * (MAX_BYTES + 1), "1 MiB"),
        (b"a = " + b"[" * 5000, "nested"),
        (b"a = " + b"1" * 5000, "too long"),
        ("a = 'данные.csv'".encode("cp1251"), "line 1: .*unknown encoding"),
    ],
    ids=["size", "depth", "digits", "code page"],
)
def test_what_cannot_be_read_is_an_input_error(tmp_path, content, message):
    (tmp_path / "scenario.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_toml(tmp_path / "scenario.toml")


@pytest.mark.parametrize("part", ["a.", '"\\"".', "'#' . "])
@pytest.mark.parametrize("line", ["{}b = 1", "[{}b]", 'x = ["""\n""", {{{}b = 1}}]'])
def test_a_key_of_thousands_of_parts_is_refused_unparsed(tmp_path, part, line):
    text = "# The parser's memory would grow with the square of the parts.\n" + line
    (tmp_path / "s.toml").write_text(text.format(part * 3000))
    with pytest.raises(InputError, match=rf"line {len(text.splitlines())}: .* has 3,000 dots"):
        read_toml(tmp_path / "s.toml")


def test_dots_in_strings_comments_and_lists_are_no_key(tmp_path):
    dots = "." * 50
    (tmp_path / "s.toml").write_text(f"a = '{dots}' # {dots}\nb = [{'0.5, ' * 50}]\n")
    assert read_toml(tmp_path / "s.toml") == {"a": dots, "b": [0.5] * 50}
