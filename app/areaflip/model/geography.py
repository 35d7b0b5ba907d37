"""Distances on the Earth, taken as a sphere."""

from math import asin, atan2, cos, hypot, radians, sin
from typing import NamedTuple

EARTH_RADIUS_KM = 6371.0
FIBRE_US_PER_KM = 5  # light in glass covers about 200 km a millisecond

_Vector = tuple[float, float, float]


class Point(NamedTuple):
    lat: float
    lon: float


class Circle(NamedTuple):
    centre: Point
    radius_km: float

    def holds(self, point: Point) -> bool:
        return distance_km(self.centre, point) <= self.radius_km

    def cuts(self, one: Point, other: Point) -> bool:
        """Whether the shorter great-circle arc between two points comes within the circle.

        >>> date_line = Circle(Point(0, 180), 100)
        >>> date_line.cuts(Point(0, 170), Point(1, -170)), date_line.cuts(Point(0, 9), Point(0, -9))
        (True, False)
        """
        if self.holds(one) or self.holds(other):
            return True
        start, end, centre = unit_vector(one), unit_vector(other), unit_vector(self.centre)
        pole = _cross(start, end)
        beside = _dot(_cross(start, centre), pole) > 0 and _dot(_cross(centre, end), pole) > 0
        if not beside:  # so the nearest point of the arc is one of its ends
            return False
        off_course = asin(min(1.0, abs(_dot(centre, pole)) / hypot(*pole)))
        return EARTH_RADIUS_KM * off_course <= self.radius_km


def distance_km(one: Point, other: Point) -> float:
    """The great-circle distance.

    >>> round(distance_km(Point(0, 0), Point(90, 0)))
    10008
    """
    start, end = unit_vector(one), unit_vector(other)
    return EARTH_RADIUS_KM * atan2(hypot(*_cross(start, end)), _dot(start, end))


def unit_vector(point: Point) -> _Vector:
    lat, lon = radians(point.lat), radians(point.lon)
    return cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)


def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
