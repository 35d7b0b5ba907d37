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
_RATE_UNIT = re.compile(r"(?<!\d )\b[kMGT](bps|b/s|bit/s)")
_OTHER_WORDS = re.compile(r"\b(nodes|sites|links|edges)\b", re.IGNORECASE)
_CORNER = re.compile(r"(?i)|(from|source|src|origin) ?[/\\] ?\w+")
_FOOTER = re.compile(r"(?i).*:|notes?|totals?|sum")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([=+@-].*)""", re.DOTALL)  # both stop a formula


class _Row(NamedTuple):
    line: int
    cells: list[str]


def is_csv(text: str) -> bool:
    return _delimiter(text) is not None


def read_csv(text: str, source: str, only_demands: bool = False) -> Part:
    delimiter = _delimiter(text) or ","
    part = Part(source, FORMAT)
    all_rows = list(_rows(text, delimiter, source))
    tables = _tables(all_rows)
    for title, (header, *rows) in tables:
        place = f"{source}:{header.line}"
        if _is_matrix(header, rows):
            kind, records = "demands", _matrix(header, rows, source)
        elif _has_ends(header.cells):
            labels = [title] if tables[1:] else [title, PurePath(source).stem]
            is_demands = only_demands or _holds_demands(header.cells, labels)
            kind, records = "demands" if is_demands else "links", _pairs(header, rows, source)
            if is_demands and not columns(header.cells, roles.DEMAND):
                raise InputError(f'{place}: a table of demands needs a "bandwidth" column')
        else:
            kind, records = "nodes", _nodes(header, rows, source)
        if getattr(part, kind):
            raise InputError(f"{place}: a second table of {kind}. {TELL_APART}")
        units = {}
        if stated := _RATE_UNIT.search(f"{title} {header.cells[0]}"):
            units = dict.fromkeys(("capacity", "demand"), f"1 {stated[0]}")
        setattr(part, kind, Table(list(records), units, None, delimiter == ";", typed=True))
    passed = sum(any(row.cells) for row in all_rows) - sum(len(rows) for _, rows in tables)
    part.notes.assume("title_rows", passed, "row", "Passed over {} of titles and remarks", None)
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
        if headers := [row for row in cells if _is_header(row)]:
            widths[delimiter] = max(map(len, headers))
    return max(widths, key=widths.__getitem__, default=None)


def _rows(text: str, delimiter: str, source: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    csv.field_size_limit(max(len(text), csv.field_size_limit()))  # a cell may hold a whole map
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


def _is_header(cells: list[str], above: list[str] | None = None) -> bool:
    """One under another header must prove itself, as nodes may be called "a", "b" or "site"."""
    corner = cells and (_CORNER.fullmatch(cells[0]) or _RATE_UNIT.match(cells[0]))
    if above is None:
        return bool(
            _has_ends(cells)
            or _key_columns(cells)
            or (corner and len(cells) > 2 and all(cells[1:]))
        )
    details = (roles.LAT, roles.AREA, roles.X, roles.CAPACITY, roles.DELAY, roles.DEMAND)
    detailed = any(columns(cells, role) for role in details)
    names_nodes = any(columns(cells[:1], role) for role in (roles.ID, roles.NAME))
    return bool(
        _has_ends([cell for cell in cells if len(cell) > 1])
        or (detailed and (_has_ends(cells) or _key_columns(cells)))
        or (names_nodes and _has_ends(above))
        or (corner and sum(map(bool, cells[1:])) > 1)
    )


def _is_remark(filled: list[str], after_gap: bool) -> bool:
    """Whether a row is a comment, a footer, or the title of the next table."""
    title = not filled[1:] and (_DEMAND_WORDS.search(filled[0]) or _OTHER_WORDS.search(filled[0]))
    return filled[0].startswith("# ") or (after_gap and bool(title or _FOOTER.fullmatch(filled[0])))


def _holds_demands(cells: list[str], labels: list[str]) -> bool:
    """By its title or its file's name; failing that, by what only one kind of table has."""
    headers = " ".join(cells)
    if not columns(cells, roles.DEMAND) or re.search("(?i)capacity", headers):
        return False
    for words in (*labels, headers):
        if bool(_DEMAND_WORDS.search(words)) != bool(_LINK_WORDS.search(words)):
            return bool(_DEMAND_WORDS.search(words))
    if columns(cells, roles.TRAFFIC) or columns(cells, roles.PRIORITY):
        return True
    return re.search("(?i)max.?(delay|latency)", headers) is not None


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
