"""This module reads a table's column of ids."""

from ..csvfile import unprotect
from .headings import Column
from .table import Table
from .text import UNREADABLE, unreadable

# The columns that may hold a pair's id, in order of preference.
PAIR_IDS = [Column("id", (stem,)) for stem in ("id", "pairid", "linkid", "pair", "name")]


def read_ids(table: Table, columns: list[Column], what: str) -> tuple[str, ...]:
    """Returns each row's unique id, from the first of `columns` that the table has.

    A row without an id gets its number, from 0. `what` names a row in errors, such as "pair".
    """
    column = next((column for column in columns if column in table), None)
    if column is None:
        return tuple(map(str, range(len(table))))
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.texts(column)):
        if UNREADABLE in cell:
            raise unreadable(table.path, table.lines[row], cell)
        earlier = rows.setdefault(unprotect(cell) or str(row), row)
        if earlier != row:
            problem = f"repeats the id of line {table.lines[earlier]}. Give each {what} its own."
            raise table.cell_fault(column, row, problem)
    return tuple(rows)
