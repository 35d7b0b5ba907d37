"""Finding the tables in a sheet that was saved as CSV, among titles, remarks and empty rows."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from areaflip.importing import roles
from areaflip.importing.roles import columns
from areaflip.model.errors import InputError

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 30
DEMAND_WORDS = re.compile(r"demand|traffic|service|flow|matri", re.IGNORECASE)
RATE_UNIT = re.compile(r"(?<!\d )\b[kMGT](bps|b/s|bit/s)")
_OTHER_WORDS = re.compile(r"\b(nodes|sites|links|edges)\b", re.IGNORECASE)
_CORNER = re.compile(r"(?i)|(from|source|src|origin) ?[/\\] ?\w+")
_FOOTER = re.compile(r"(?i).*:|notes?|totals?|sum")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([=+@-].*)""", re.DOTALL)  # escapes against formulas


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_tables(rows: list[Row]) -> list[tuple[str, list[Row]]]:
    """Each table's title and its rows, header first. An empty row must come between two."""
    tables: list[tuple[str, list[Row]]] = []
    titles: list[str] = []
    after_gap = True
    for place, row in enumerate(rows):
        if not (filled := list(filter(None, row.cells))):
            after_gap = True
            continue
        below = (r.cells for r in rows[place + 1 : place + _MOST_TITLE_ROWS] if any(r.cells))
        # One word over a wider row is a title, even if the word is "Site".
        is_title = after_gap and not filled[1:] and any(next(below, [])[1:])
        above = tables[-1][1][0].cells if tables else None
        if after_gap and not is_title and _is_header(row.cells, above):
            tables.append((" ".join(titles), [row]))
            titles, after_gap = [], False
        elif not tables or _is_remark(filled, after_gap):
            titles.append(filled[0])
        else:
            tables[-1][1].append(row)
            after_gap = False
    return tables


def find_delimiter(text: str) -> str | None:
    """The delimiter that gives the widest header among the first rows."""
    if stated := re.match(r"sep=([^\w\s\"]|\t)\n", text):
        return stated[1]
    start, widths = text[:50_000], {}
    for delimiter in _DELIMITERS:
        try:
            rows = csv.reader(start.split("\n")[:_MOST_TITLE_ROWS], delimiter=delimiter)
            cells = [[cell.strip() for cell in row] for row in rows]
        except csv.Error:
            continue
        if headers := [row for row in cells if _is_header(row)]:
            widths[delimiter] = max(map(len, headers))
    return max(widths, key=widths.__getitem__, default=None)


def read_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    csv.field_size_limit(max(len(text), csv.field_size_limit()))  # a cell may hold a whole map
    line = 1
    try:
        for cells in reader:
            yield Row(line, [_plain(cell.strip()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}:{line}: not valid CSV: {error}. Check the quotes") from None


def _plain(cell: str) -> str:
    guarded = _KEPT_AS_TEXT.fullmatch(cell)
    return guarded[1] or guarded[2] or "" if guarded else cell


def has_ends(cells: list[str]) -> bool:
    return bool(columns(cells, roles.FIRST_END) and columns(cells, roles.SECOND_END))


def key_columns(cells: list[str]) -> list[roles.Column]:
    return [c for role in (roles.ID, roles.NAME, roles.PLACE_NAME) for c in columns(cells, role)]


def _is_header(cells: list[str], above: list[str] | None = None) -> bool:
    """Below the header ``above`` the test is stricter: nodes may be called "a", "b" or "site"."""
    corner = cells and (_CORNER.fullmatch(cells[0]) or RATE_UNIT.match(cells[0]))
    if above is None:
        return bool(
            has_ends(cells) or key_columns(cells) or (corner and len(cells) > 2 and all(cells[1:]))
        )
    details = (roles.LAT, roles.AREA, roles.X, roles.CAPACITY, roles.DELAY, roles.DEMAND)
    detailed = any(columns(cells, role) for role in details)
    names_nodes = any(columns(cells[:1], role) for role in (roles.ID, roles.NAME))
    return bool(
        has_ends([cell for cell in cells if len(cell) > 1])
        or (detailed and (has_ends(cells) or key_columns(cells)))
        or (names_nodes and has_ends(above))
        or (corner and sum(map(bool, cells[1:])) > 1)
    )


def _is_remark(filled: list[str], after_gap: bool) -> bool:
    """Whether a row is a comment, a footer, or the title of the next table."""
    title = not filled[1:] and (DEMAND_WORDS.search(filled[0]) or _OTHER_WORDS.search(filled[0]))
    return filled[0].startswith("# ") or (after_gap and bool(title or _FOOTER.fullmatch(filled[0])))
