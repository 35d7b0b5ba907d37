"""CSV tables of nodes, links and demands, as spreadsheets save them. Headers say which is which."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

from areaflip.importing import roles
from areaflip.importing.records import Part, Record, Table
from areaflip.importing.roles import columns
from areaflip.model.errors import InputError

FORMAT = "CSV"
TELL_APART = 'If one holds demands, call its column "demand", or give its file with --demands'

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 30
_DEMAND_WORDS = re.compile(r"demand|traffic|service|flow|matri", re.IGNORECASE)
_LINK_WORDS = re.compile(r"link|edge", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([=+@-].*)""", re.DOTALL)  # both stop a formula


class _Row(NamedTuple):
    line: int
    cells: list[str]


def is_csv(text: str) -> bool:
    return _delimiter(text) is not None


def read_csv(text: str, source: str, only_demands: bool = False) -> Part:
    delimiter = _delimiter(text) or ","
    part = Part(source, FORMAT)
    for title, (header, *rows) in _tables(list(_rows(text, delimiter, source))):
        place = f"{source}:{header.line}"
        if _has_ends(header.cells):
            is_demands = only_demands or _holds_demands(header.cells, title, source)
            kind, records = "demands" if is_demands else "links", _pairs(header, rows, source)
            if is_demands and not columns(header.cells, roles.DEMAND):
                raise InputError(f'{place}: a table of demands needs a "bandwidth" column')
        elif _is_matrix(header, rows):
            kind, records = "demands", _matrix(header, rows, source)
        else:
            kind, records = "nodes", _nodes(header, rows, source)
        if getattr(part, kind):
            raise InputError(f"{place}: a second table of {kind}. {TELL_APART}")
        setattr(part, kind, Table(list(records), {}, None, delimiter == ";"))
    return part


def _tables(rows: list[_Row]) -> list[tuple[str, list[_Row]]]:
    """Each table's title and its rows, header first. An empty row must come between two."""
    tables: list[tuple[str, list[_Row]]] = []
    titles: list[str] = []
    after_gap = True
    for place, row in enumerate(rows):
        if not (filled := list(filter(None, row.cells))):
            after_gap = True
            continue
        below = (r.cells for r in rows[place + 1 : place + _MOST_TITLE_ROWS] if any(r.cells))
        # One word over a wider row is a title, even if the word is "Site".
        is_title = after_gap and not filled[1:] and any(next(below, [])[1:])
        if after_gap and not is_title and _is_header(row.cells, first=not tables):
            tables.append((" ".join(titles), [row]))
            titles, after_gap = [], False
        elif not tables or (not filled[1:] and _is_remark(filled[0], after_gap)):
            titles.append(filled[0])
        else:
            tables[-1][1].append(row)
            after_gap = False
    return tables


def _delimiter(text: str) -> str | None:
    """The one under which an early row is the widest header."""
    if stated := re.match(r"sep=([^\w\s\"]|\t)\n", text):
        return stated[1]
    start, widths = text[:50_000], {}
    for delimiter in _DELIMITERS:
        try:
            rows = csv.reader(start.split("\n")[:_MOST_TITLE_ROWS], delimiter=delimiter)
            cells = [[cell.strip() for cell in row] for row in rows]
        except csv.Error:
            continue
        if headers := [row for row in cells if _is_header(row, first=True)]:
            widths[delimiter] = max(map(len, headers))
    return max(widths, key=widths.__getitem__, default=None)


def _rows(text: str, delimiter: str, source: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield _Row(line, [_plain(cell.strip()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}:{line}: not valid CSV: {error}. Check the quotes") from None


def _plain(cell: str) -> str:
    guarded = _KEPT_AS_TEXT.fullmatch(cell)
    return guarded[1] or guarded[2] or "" if guarded else cell


def _has_ends(cells: list[str]) -> bool:
    return bool(columns(cells, roles.FIRST_END) and columns(cells, roles.SECOND_END))


def _key_columns(cells: list[str]) -> list[roles.Column]:
    return [c for role in (roles.ID, roles.NAME, roles.PLACE_NAME) for c in columns(cells, role)]


def _is_header(cells: list[str], first: bool = False) -> bool:
    """A later header must prove itself, since nodes may be called "a" and "b", or "site"."""
    if first:
        corner = len(cells) > 2 and re.fullmatch(r"|\w+ ?[/\\] ?\w+", cells[0]) and all(cells[1:])
        return bool(_has_ends(cells) or _key_columns(cells) or corner)
    details = (roles.LAT, roles.AREA, roles.X, roles.CAPACITY, roles.DELAY, roles.DEMAND)
    spelled_out = [cell for cell in cells if len(cell) > 1]
    detailed = any(columns(cells, role) for role in details)
    return _has_ends(spelled_out) or (detailed and bool(_has_ends(cells) or _key_columns(cells)))


def _is_remark(cell: str, after_gap: bool) -> bool:
    """Whether a row with this one cell is a comment, or the title of the next table."""
    title = re.search(r"(?i)\b(nodes|links|edges|demands|services|traffic)\b", cell)
    return cell.startswith("# ") or (after_gap and title is not None)


def _holds_demands(cells: list[str], title: str, source: str) -> bool:
    """By what only one kind of table has; failing that, by its title or its file's name."""
    if columns(cells, roles.TRAFFIC) or columns(cells, roles.PRIORITY):
        return not columns(cells, roles.Role("capacity", ("capacity",), roles.CAPACITY.parse))
    if not columns(cells, roles.DEMAND) or columns(cells, roles.LENGTH):
        return False
    for words in (" ".join(cells), PurePath(source).stem, title):
        if bool(_DEMAND_WORDS.search(words)) != bool(_LINK_WORDS.search(words)):
            return bool(_DEMAND_WORDS.search(words))
    return any(re.match("(?i)max.?(delay|latency)", cell) for cell in cells)


def _fields(header: _Row, rows: list[_Row], source: str) -> Iterator[tuple[str, dict[str, str]]]:
    names = [cell for cell in header.cells if cell]
    if len({name.casefold() for name in names}) < len(names):
        twice = next(n for i, n in enumerate(names) if n.casefold() in map(str.casefold, names[:i]))
        raise InputError(f'{source}:{header.line}: the column "{twice}" is given twice')
    for line, cells in rows:
        if any(cells[len(header.cells) :]):
            raise InputError(
                f"{source}:{line}: has {len(cells)} cells under {len(header.cells)} headers. "
                "A name or a decimal with a comma in it needs quotes"
            )
        if cells != header.cells:
            pairs = zip(header.cells, cells, strict=False)
            yield f"{source}:{line}", {name: cell for name, cell in pairs if name and cell}


def _take(fields: dict[str, str], header: str, place: str) -> str:
    if header not in fields:
        raise InputError(f'{place}: "{header}" is empty')
    return fields.pop(header)


def _pairs(header: _Row, rows: list[_Row], source: str) -> Iterator[Record]:
    ends = [columns(header.cells, role)[0].header for role in (roles.FIRST_END, roles.SECOND_END)]
    for place, fields in _fields(header, rows, source):
        yield Record(place, tuple(_take(fields, end, place) for end in ends), fields)


def _nodes(header: _Row, rows: list[_Row], source: str) -> Iterator[Record]:
    if not (keys := _key_columns(header.cells)):
        raise InputError(
            f"{source}:{header.line}: the rows of this matrix are not named as its columns"
        )
    for place, fields in _fields(header, rows, source):
        yield Record(place, (_take(fields, keys[0].header, place),), fields)


def _is_matrix(header: _Row, rows: list[_Row]) -> bool:
    sources, targets = {row.cells[0] for row in rows}, set(filter(None, header.cells[1:]))
    return len(targets) > 1 and 2 * len(sources & targets) > len(targets)


def _matrix(header: _Row, rows: list[_Row], source: str) -> Iterator[Record]:
    corner = "the first cell"
    for place, fields in _fields(_Row(header.line, [corner, *header.cells[1:]]), rows, source):
        one = _take(fields, corner, place)
        yield from (Record(place, (one, other), {"demand": n}) for other, n in fields.items())
