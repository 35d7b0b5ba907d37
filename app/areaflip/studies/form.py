"""The input and output types of every study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from areaflip.model.network import Network

Row = dict[str, Any]


@dataclass(frozen=True)
class StudyRequest:
    """Equal requests give equal rows, unless they ask for ``timings``."""

    seed: int = 0
    quick: bool = False
    timings: bool = False
    network: Network | None = None  # the user's, in place of the paper's
    progress: Callable[[int, int], None] | None = None
    # For the restoration study, in place of its defaults:
    connections: int | None = None
    loads: Sequence[float] = ()
    schemes: Sequence[str] = ()


@dataclass(frozen=True)
class ResultTable:
    """``rows`` is the data. ``grid`` is the same as text to print, with a heading row first."""

    name: str
    title: str
    rows: list[Row]
    grid: list[list[str]]
    labels: int  # how many of the grid's first columns hold labels and not numbers


@dataclass(frozen=True)
class Bars:
    """A bar chart. Each series has one value for each group."""

    name: str
    title: str
    unit: str
    groups: Sequence[str]
    series: Mapping[str, Sequence[float]]
    is_logarithmic: bool = False


@dataclass(frozen=True)
class Lines:
    """A line chart. Each series has, for each x, a value and half its confidence interval."""

    name: str
    title: str
    x_unit: str
    unit: str
    x: Sequence[float]
    series: Mapping[str, Sequence[tuple[float | None, float | None]]]


@dataclass(frozen=True)
class Results:
    tables: list[ResultTable]
    plots: Sequence[Bars | Lines]

    @property
    def rows(self) -> list[Row]:
        return [{"table": table.name} | row for table in self.tables for row in table.rows]
