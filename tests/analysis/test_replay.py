"""The replay page: as a file, and in a real browser against what `explain` says."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from shell import d2demu

from d2demu.analysis.slots import heard_text

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
KEEP_TO_ITSELF = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
SMALL = "--slots 2000 --realizations 1"

# Where a user would click: the middle of the thickest patch of a delivered burst's blue.
BLUE_DOT = """(canvas) => {
  const { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, width, height);
  const isBlue = (x, y) => {
    const at = 4 * (y * width + x);
    return data[at] === 0 && data[at + 1] === 0x72 && data[at + 2] === 0xb2;
  };
  let best = { count: 0 };
  for (let y = 4; y < height - 4; y++) for (let x = 4; x < width - 4; x++) {
    if (!isBlue(x, y)) continue;
    let count = 0;
    for (let i = -4; i <= 4; i++) for (let j = -4; j <= 4; j++) count += isBlue(x + i, y + j);
    if (count > best.count) best = { x, y, count };
  }
  return { x: best.x, y: best.y };
}"""


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("no Chromium on PATH, so the replay page was not tried in a browser")
    with sync_playwright() as driver:
        options = {"args": KEEP_TO_ITSELF, "chromium_sandbox": os.getuid() != 0}
        yield driver.chromium.launch(executable_path=CHROMIUM, **options)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "both"
    assert d2demu(f"compare {SMALL} --out", folder).status == 0
    return folder


@contextlib.contextmanager
def replayed(browser, folder, flags):
    """Afterwards the console must be empty, and the page itself the only request."""
    written = d2demu(f"replay {flags} --json", folder).json
    address, said, asked = (folder / "replay.html").as_uri(), [], []
    with browser.new_page(viewport={"width": 1300, "height": 1000}) as page:
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: said.append(message))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        at_slot(page, written["slot"])
        yield page
    assert (said, asked) == ([], [address])


def at_slot(page, slot):
    expect(page.locator("#slot")).to_have_text(f"Slot {slot:,}")


def find(page, pair):
    page.fill("#find", pair)
    page.press("#find", "Enter")


def card(panel):
    terms, texts = (panel.locator(f".pair {tag}").all_text_contents() for tag in ("dt", "dd"))
    return {
        "Pair": panel.locator(".pair b").text_content()[5:],
        **dict(zip(terms, texts, strict=True)),
    }


def picture(panel):
    return panel.locator(".map").evaluate("(canvas) => canvas.toDataURL()")


def test_a_click_on_a_sender_shows_what_explain_says(browser, compared):
    with replayed(browser, compared, "--slot 698 --slots 10") as page:
        page.click("#step")
        page.keyboard.press("ArrowRight")
        at_slot(page, 700)
        for n, mode in enumerate(("bs-assisted", "autonomous")):
            facts = d2demu(f"explain --slot 700 --mode {mode} --json", compared).json
            panel = page.locator(".panel").nth(n)
            assert facts["meaning"] in panel.locator(".cell b").text_content()
            panel.locator(".map").click(position=panel.locator(".map").evaluate(BLUE_DOT))
            shown = card(panel)
            (burst,) = (burst for burst in facts["bursts"] if burst["id"] == shown["Pair"])
            rate, _, _, power, _, fate = shown["Sent"].replace(",", "").split()
            assert fate == burst["why"] == "delivered"
            assert float(rate) == pytest.approx(burst["rate_kbps"], rel=5e-3)
            assert float(power) == pytest.approx(burst["power_mw"], rel=5e-3)
            assert facts["requests"]
            for request in facts["requests"]:
                find(page, request["id"])
                shown = card(panel)
                assert shown["Signalled"].startswith(f"RE {request['re']} at ")
                assert (shown["Why"], shown["Sent"] != "no") == (request["why"], request["sent"])
        assert len(facts["listeners"]) > 1
        for group in facts["listeners"]:
            find(page, group["ids"][-1])
            assert heard_text(group) in card(panel)["Heard"]


def test_it_plays_pauses_slides_pans_and_zooms(browser, compared):
    with replayed(browser, compared, "--slot 100 --slots 30") as page:
        page.select_option("#speed", "60")
        page.click("#play")
        at_slot(page, 129)
        expect(page.locator("#play")).to_have_text("Play")
        page.select_option("#speed", "1")
        for then in ("Pause", "Play"):
            page.press("body", "Space") if then == "Play" else page.click("#play")
            expect(page.locator("#play")).to_have_text(then)
        page.fill("#slider", "117")
        at_slot(page, 117)
        for key, slot in (("Shift+ArrowLeft", 107), ("Home", 100), ("End", 129)):
            page.keyboard.press(key)
            at_slot(page, slot)
        left, right = page.locator(".panel").all()
        seen = [picture(right)]
        left.locator(".map").drag_to(left.locator(".map"), target_position={"x": 90, "y": 90})
        seen.append(picture(right))
        page.keyboard.press("+")
        seen.append(picture(right))
        page.click("#fit")
        assert len(set(seen)) == 3 and picture(right) == seen[0]


def test_a_plain_scheme_among_cells_with_ids_that_stay_text(browser, here):
    ids = ["</script><img src=x onerror=alert(1)>", "<b>bold</b>"]
    (here / "pairs.csv").write_text(
        f"id,tx_x_m,tx_y_m,rx_x_m,rx_y_m\n{ids[0]},0,50,40,50\n{ids[1]},900,50,940,50\n"
    )
    (here / "sites.csv").write_text("id,x_m,y_m\n<i>west,0,0\n<i>east,900,0\n")
    files = "--set cell.layout=pairs.csv --set network.sites=sites.csv"
    assert d2demu(f"run --mode q-csma --engine local {files} {SMALL} --out r").status == 0
    with replayed(browser, here / "r", "--slot 1000 --slots 2") as page:
        panel = page.locator(".panel")
        for pair, cell in zip(ids, ("<i>west", "<i>east"), strict=True):
            (reason,) = d2demu("explain r --slot 1000 --json --cell", cell).json["reasons"]
            find(page, pair)
            assert (card(panel)["Pair"], card(panel)["Why"]) == (pair, reason["why"])
            assert panel.locator(".cell").text_content().startswith(f"Cell {cell}: ")
        assert page.locator("main img, main i, main b b").count() == 0


def test_a_pair_is_drawn_where_it_has_moved_to(browser, here):
    (here / "walk.csv").write_text("time_s,id,x_m,y_m\n0,a,0,0\n0,b,0,30\n2,a,40,0\n2,b,40,30\n")
    keys = "--set mobility.trace=walk.csv --set demand.saturated=true --set radio.fading=none"
    assert d2demu(f"run --mode all-active --engine local {keys} {SMALL} --out r").status == 0
    with replayed(browser, here / "r", "--slot 0 --slots 201") as page:
        expect(page.locator("#moving")).to_be_visible()
        dots = []
        for slot in (0, 100, 200):
            page.fill("#slider", str(slot))
            at_slot(page, slot)
            dots.append(page.locator(".map").evaluate(BLUE_DOT))
        first, second, third = (dot["x"] for dot in dots)
        assert second - first == pytest.approx(third - second, abs=2) and third > first + 10


def test_a_burst_after_a_delay_names_its_earlier_cause(browser, here):
    assert (
        d2demu(f"run --engine local --set feedback.grant_delay_slots=4 {SMALL} --out r").status == 0
    )
    (burst,) = d2demu("explain r --slot 700 --json").json["bursts"]
    with replayed(browser, here / "r", "--slot 700 --slots 1") as page:
        find(page, burst["id"])
        assert card(page.locator(".panel"))["Why"].startswith("it won an earlier slot")


def test_the_report_links_to_it(compared):
    assert d2demu("replay --slots 2", compared).status == d2demu("report", compared).status == 0
    assert 'href="replay.html"' in (compared / "report.html").read_text()


def test_a_stretch_ends_with_the_run(compared):
    written = d2demu("replay --slot 1995 --modes autonomous --json", compared).json
    assert (written["slot"], written["slots"], written["modes"]) == (1995, 5, ["autonomous"])
    assert written["bytes"] == (compared / "replay.html").stat().st_size


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--slot 2000", "--slot 2000: give 0 to 1,999"),
        ("--slots 0", "--slots 0: give 1 to 10,000"),
        ("--modes ideal", "holds bs-assisted and autonomous"),
        ("--realization 1", "--realization 1: give 0 to 0"),
        ("--out notes.html", "notes.html exists, and no replay wrote it"),
    ],
)
def test_what_cannot_be_played_is_refused(compared, here, flags, error):
    (here / "notes.html").write_text("mine")
    said = d2demu(f"replay {flags}", compared)
    assert said.status == 2 and error in " ".join(said.err.split())
    assert (here / "notes.html").read_text() == "mine"
