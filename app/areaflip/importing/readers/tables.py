"""CSV tables of nodes, links and demands. Their headers say which is which."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from areaflip.importing import roles
from areaflip.importing.readers import sheet
from areaflip.importing.readers.sheet import Row
from areaflip.importing.records import Part, Record, RecordTable
from areaflip.importing.roles import columns
from areaflip.model.errors import InputError

FORMAT = "CSV"
TELL_APART = 'If one holds demands, call its column "demand", or give its file with --demands'

_LINK_WORDS = re.compile(r"link|edge", re.IGNORECASE)


def is_csv(text: str) -> bool:
    return sheet.find_delimiter(text) is not None


def read_csv(text: str, source: str, only_demands: bool = False) -> Part:
    delimiter = sheet.find_delimiter(text) or ","
    part = Part(source, FORMAT)
    all_rows = list(sheet.read_rows(text, delimiter, source))
    tables = sheet.split_tables(all_rows)
    for title, (header, *rows) in tables:
        place = f"{source}:{header.line}"
        if _is_matrix(header, rows):
            kind, records = "demands", _matrix(header, rows, source)
        elif sheet.has_ends(header.cells):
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
        if stated := sheet.RATE_UNIT.search(f"{title} {header.cells[0]}"):
            units = dict.fromkeys(("capacity", "demand"), f"1 {stated[0]}")
        setattr(part, kind, RecordTable(list(records), units, None, delimiter == ";", typed=True))
    passed = sum(any(row.cells) for row in all_rows) - sum(len(rows) for _, rows in tables)
    part.notes.assume("title_rows", passed, "row", "Passed over {} of titles and remarks", None)
    return part


def _holds_demands(cells: list[str], labels: list[str]) -> bool:
    """Decide by the title or the file's name, or else by columns that only one kind has."""
    headers = " ".join(cells)
    if not columns(cells, roles.DEMAND) or re.search("(?i)capacity", headers):
        return False
    for words in (*labels, headers):
        if bool(sheet.DEMAND_WORDS.search(words)) != bool(_LINK_WORDS.search(words)):
            return bool(sheet.DEMAND_WORDS.search(words))
    if columns(cells, roles.TRAFFIC) or columns(cells, roles.PRIORITY):
        return True
    return re.search("(?i)max.?(delay|latency)", headers) is not None


def _fields(header: Row, rows: list[Row], source: str) -> Iterator[tuple[str, dict[str, str]]]:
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


def _pairs(header: Row, rows: list[Row], source: str) -> Iterator[Record]:
    ends = [columns(header.cells, role)[0].header for role in (roles.FIRST_END, roles.SECOND_END)]
    for place, fields in _fields(header, rows, source):
        yield Record(place, tuple(_take(fields, end, place) for end in ends), fields)


def _nodes(header: Row, rows: list[Row], source: str) -> Iterator[Record]:
    if not (keys := sheet.key_columns(header.cells)):
        raise InputError(
            f"{source}:{header.line}: the rows of this matrix are not named as its columns"
        )
    for place, fields in _fields(header, rows, source):
        yield Record(place, (_take(fields, keys[0].header, place),), fields)


def _is_matrix(header: Row, rows: list[Row]) -> bool:
    sources, targets = {row.cells[0] for row in rows}, set(filter(None, header.cells[1:]))
    return len(targets) > 1 and 2 * len(sources & targets) > len(targets)


def _matrix(header: Row, rows: list[Row], source: str) -> Iterator[Record]:
    corner = "the first cell"
    for place, fields in _fields(Row(header.line, [corner, *header.cells[1:]]), rows, source):
        one = _take(fields, corner, place)
        yield from (Record(place, (one, other), {"demand": n}) for other, n in fields.items())
