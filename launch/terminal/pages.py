"""This module maps each command's name to the function that lays its result out for a terminal."""

from .claims import paper_page
from .scaling import scale_page
from .slot import slot_page
from .summaries import check_page, compare_page, replay_page, report_page, run_page

PAGES = {
    "run": run_page,
    "compare": compare_page,
    "scale": scale_page,
    "paper": paper_page,
    "check": check_page,
    "explain": slot_page,
    "report": report_page,
    "replay": replay_page,
}
