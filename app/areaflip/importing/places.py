"""Where the nodes are: on the Earth, on a drawing, or nowhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import dist, isfinite

from areaflip.importing import roles
from areaflip.importing.cells import Cells
from areaflip.importing.notes import Notes
from areaflip.importing.records import Part, RecordTable
from areaflip.importing.settings import ImportSettings
from areaflip.model.geography import Point, distance_km, unit_vector

_DRAWING_TOOLS = {"graphics.x", "r"}  # fields of yEd and of Gephi
_Pair = tuple[float, float]  # east, then north


@dataclass(frozen=True)
class Places:
    known: dict[str, _Pair]
    on_earth: bool
    km_per_unit: float | None  # of a drawing

    def point(self, node: str) -> Point | None:
        return Point(*self.known[node][::-1]) if self.on_earth and node in self.known else None

    def length_km(self, one: str, other: str) -> float | None:
        if (start := self.point(one)) and (end := self.point(other)):
            return distance_km(start, end)
        if self.km_per_unit and not self.on_earth and one in self.known and other in self.known:
            return self.km_per_unit * dist(self.known[one], self.known[other])
        return None

    def vectors(self) -> dict[str, tuple[float, ...]]:
        """Positions in which straight-line distance is meaningful, even across the date line."""
        points = {node: self.point(node) for node in self.known}
        return {n: unit_vector(point) if point else self.known[n] for n, point in points.items()}


def locate(part: Part, names: Sequence[str], settings: ImportSettings, notes: Notes) -> Places:
    if settings.coordinates == "none":
        return Places({}, False, None)
    known, kind = _pairs(part.nodes, names, roles.LON, roles.LAT, notes), "degrees"
    if not known:
        known = _pairs(part.nodes, names, roles.X, roles.Y, notes)
        drawn = settings.km_per_unit or not _DRAWING_TOOLS.isdisjoint(part.nodes.headers)
        kind = "flat" if drawn else part.coordinates or _likely_kind(list(known.values()))
        if settings.coordinates == "auto":
            as_what = "longitude and latitude" if kind == "degrees" else "a drawing's, not a map's"
            message = f"Took the x and y of {{}} as {as_what}"
            notes.assume(f"{kind}_coordinates", len(known), "node", message, "--coordinates")
    on_earth = (kind if settings.coordinates == "auto" else settings.coordinates) == "degrees"
    if on_earth:
        known = _on_the_map(part.nodes, names, known, notes)
    message = "Found no coordinates for {}"
    notes.assume("no_coordinates", len(names) - len(known), "node", message, "--coordinates")
    return Places(known, on_earth, settings.km_per_unit)


def _pairs(
    nodes: RecordTable, names: Sequence[str], east: roles.Role, north: roles.Role, notes: Notes
) -> dict[str, _Pair]:
    pairs = {}
    columns = (Cells(nodes, role, notes).numbers() for role in (east, north))
    for name, record, x, y in zip(names, nodes.records, *columns, strict=True):
        if x and y:
            try:
                pairs[name] = _signed(x, "ew"), _signed(y, "ns")
            except ValueError as error:
                notes.fault(record.place, str(error))
    return pairs if any(pair != (0, 0) for pair in pairs.values()) else {}


def _signed(cell: tuple[float, str], compass: str) -> float:
    """A coordinate, from a number and what follows it, such as "° W"."""
    number, words = cell
    direction = words.strip("\N{DEGREE SIGN} ").casefold()
    if direction not in ("", *compass) or not isfinite(number) or abs(number) > 1e12:
        raise ValueError(f'"{number:g}{words}" is not a coordinate in decimals')
    return -number if direction == compass[1] else number


def _likely_kind(pairs: list[_Pair]) -> str:
    """Whole numbers are probably pixels, and numbers from -1 to 1 a layout algorithm's."""
    values = [value for pair in pairs for value in pair]
    fits = all(abs(x) <= 180 and abs(y) <= 90 for x, y in pairs)
    drawn = all(value.is_integer() for value in values) or all(abs(value) <= 1 for value in values)
    return "degrees" if fits and not drawn else "flat"


def _on_the_map(
    nodes: RecordTable, names: Sequence[str], pairs: dict[str, _Pair], notes: Notes
) -> dict[str, _Pair]:
    """The valid positions. Tools write 0, 0 for "unknown", so that one is left out."""
    placed = {}
    for name, record in zip(names, nodes.records, strict=True):
        lon, lat = pairs.get(name, (0, 0))
        if abs(lat) > 90 or not -180 <= lon <= 360:
            notes.fault(
                record.place,
                f"latitude {lat:g}, longitude {lon:g} is not on the Earth. Are they swapped? "
                'For a drawing, give "--coordinates flat"',
            )
        elif lon or lat:
            placed[name] = round(lon - 360, 9) if lon > 180 else lon, lat
    return placed
