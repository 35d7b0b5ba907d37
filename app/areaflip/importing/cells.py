"""Reading the numbers in a table's fields, with their units and decimal marks."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from statistics import median

from areaflip.importing import roles
from areaflip.importing.notes import Notes
from areaflip.importing.records import Record, RecordTable
from areaflip.importing.roles import Column, Role
from areaflip.importing.settings import NOTHING
from areaflip.importing.speeds import speed_in
from areaflip.model.errors import InputError, did_you_mean, first_few
from areaflip.model.units import decimal_mark_in, plain_number

_BLANKS = {"", "-", "?", "n/a", "#n/a", "na", "nan", "none", "null", "unknown", "unlimited"}
_BLANKS |= {"inf", "+inf", "infinity"}
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+))([eE][-+]?\d{1,3})?\s*(\D*)", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_SPEED_NAME = re.compile(r"(?i)\d+ ?[x*]|OC|STM|DS|[TE]-?[13]$|\d* ?G(ig)?E$")
_NUMERIC = (roles.CAPACITY, roles.DELAY, roles.LENGTH, roles.DEMAND, roles.MAX_DELAY)
_COORDINATES = (roles.LAT, roles.LON, roles.X, roles.Y)
_SURELY_BPS = 10**6


def settle_decimal_marks(tables: Sequence[RecordTable], chosen: str | None) -> None:
    """Where a mark is unknown, infer it from the table's numbers, or else the other tables'."""
    unsure = [table for table in tables if table.decimal_mark is None]
    shown = [set(_marks_shown(table)) for table in unsure]
    for table, own in zip(unsure, shown, strict=True):
        marks = own or set().union(*shown)
        table.decimal_mark = chosen or (min(marks) if len(marks) == 1 else None)


def _marks_shown(table: RecordTable) -> Iterable[str]:
    for role in (*_NUMERIC, *_COORDINATES):
        for column in roles.columns(table.headers, role):
            for record in table.records:
                if match := _NUMBER.fullmatch(_tidy(record.fields.get(column.header, ""))):
                    if role in (roles.LAT, roles.LON):  # never as large as a thousand
                        yield from re.findall("[.,]", match[1])
                    elif mark := decimal_mark_in(match[1]):
                        yield mark


def chosen_columns(table: RecordTable, role: Role, name: str | None, flag: str) -> list[Column]:
    """The columns for a role, or the one that a flag names."""
    if name is None:
        return roles.columns(table.headers, role)
    found = roles.named(table.headers, name, role)
    if not found and name != NOTHING:
        known = [header.lstrip("_") for header in table.headers]
        advice = did_you_mean(name, known) or f" There are: {first_few(known, 20) or 'none'}."
        raise InputError(f'{flag}: there is no attribute "{name}".{advice}')
    return found


def tell_unread(
    table: RecordTable, known: Iterable[Role], chosen: list[Column], notes: Notes, flag: str | None
) -> None:
    """Note the columns of a hand-written table that the import does not use."""
    if not table.typed:
        return
    used = chosen + [c for role in (*known, roles.ID) for c in roles.columns(table.headers, role)]
    unread = [
        header
        for header in table.headers
        if not any(header == c.header or _is_unit_of(header, c.header) for c in used)
    ]
    message = f"Did not use {{}}: {first_few(unread, 10)}"
    notes.assume("unread_columns", len(unread), "column", message, flag)


def text_in(record: Record, columns: Iterable[Column]) -> str | None:
    """The text of the first of these columns that the record fills, on one line."""
    texts = (" ".join(record.fields.get(column.header, "").split()) for column in columns)
    return next(filter(None, texts), None)


class Cells:
    """The number that each record gives for one role. A blank or faulty cell gives None."""

    def __init__(
        self, table: RecordTable, role: Role, notes: Notes, columns: list[Column] | None = None
    ) -> None:
        self._table, self._role, self._notes = table, role, notes
        self._columns = roles.columns(table.headers, role) if columns is None else columns
        self._unit_headers = {
            header: [other for other in table.headers if _is_unit_of(other, header)]
            for header, _ in self._columns
        }
        self._cells = [self._read(record) for record in table.records]

    @property
    def bare(self) -> list[Decimal]:
        """The numbers other than 0 that have no unit of their own."""
        return [cell[0] for cell in self._cells if cell and cell[0] and not cell[1]]

    def numbers(self) -> list[tuple[float, str] | None]:
        """Each number, with the words after it."""
        return [cell and (float(cell[0]), cell[1]) for cell in self._cells]

    def likely_bandwidth_unit(self) -> str:
        """The unit that the format sets. Otherwise Mbit/s, or bit/s if the numbers are large."""
        likely = "1 bps" if self.bare and median(self.bare) >= _SURELY_BPS else "1 Mbps"
        return self._table.units.get(self._role.name, likely)

    def quantities(self, unit: str, least: int = 0) -> list[float | None]:
        """The values in the project's own units. A number without a unit is in ``unit``.

        If such a number is above 0, its value is raised to at least ``least``.
        """
        parse = self._role.parse
        assert parse is not None
        size, unit_name = unit.split(maxsplit=1)
        scale, smallest = Decimal(size), least / Decimal(parse(unit)) if least else 0
        values: list[float | None] = [None] * len(self._cells)
        for index, cell in enumerate(self._cells):
            try:
                if cell and not cell[0]:
                    values[index] = 0
                elif cell and cell[1]:
                    values[index] = parse(f"{cell[0]:f} {cell[1]}")
                elif cell:
                    number = max(cell[0], smallest) if cell[0] > 0 else cell[0]
                    values[index] = parse(f"{number * scale:f} {unit_name}")
            except ValueError as error:
                self._notes.fault(self._table.records[index].place, f"{self._role.name}: {error}")
        return values

    def _read(self, record: Record) -> tuple[Decimal, str] | None:
        for header, unit in self._columns:
            text = _tidy(record.fields.get(header, ""))
            if text.casefold() in _BLANKS:
                continue
            if self._role == roles.CAPACITY and _SPEED_NAME.match(text) and (bps := speed_in(text)):
                return Decimal(bps), "bps"
            try:
                number, own_unit = self._split(text)
            except ValueError as error:
                self._notes.fault(record.place, f"{header}: {error}")
                return None
            return number, own_unit or unit or self._unit_beside(record, header)
        return None

    def _unit_beside(self, record: Record, header: str) -> str:
        """The unit in another column. One called just "unit" may be for a different quantity."""
        for other in self._unit_headers[header]:
            unit = record.fields.get(other, "").strip()
            fits = [role for role in _NUMERIC if roles.is_unit(unit, role)]
            if self._role in fits or (self._role.parse and not fits):
                return unit
        return ""

    def _split(self, text: str) -> tuple[Decimal, str]:
        if not (match := _NUMBER.fullmatch(text)):
            raise ValueError(f'"{text[:60]}" is not a number')
        digits, mark = match[1], self._table.decimal_mark
        if self._role in (roles.LAT, roles.LON):
            digits, mark = digits.replace(",", "."), "."
        try:
            if not (mark or decimal_mark_in(digits)) and self._table.continental and "." in digits:
                raise ValueError(digits)
            return Decimal(plain_number(digits, mark) + (match[2] or "")), match[3]
        except ValueError:
            raise ValueError(
                f'"{text}" may have a mark for decimals or for thousands. '
                'Say which with "--decimal comma" or "--decimal point"'
            ) from None
        except ArithmeticError:
            raise ValueError(f'"{text[:60]}" is not a number') from None


def _tidy(text: str) -> str:
    return _SPACED_THOUSANDS.sub("", text.strip().replace("\N{MINUS SIGN}", "-"))


def _is_unit_of(other: str, header: str) -> bool:
    """Whether a field may hold another's unit, as LinkSpeedUnits does for LinkSpeed."""
    stem = other.casefold().removesuffix("s")
    return stem.endswith("unit") and stem[:-4].strip(" _") in (header.casefold(), "")
