"""Table IV and Figures 7 to 10 of Suzuki et al., compared with the numbers in their text."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.studies.areas import measuring
from areaflip.studies.form import Bars, Results, ResultTable, Row, StudyRequest

_SIZES, _TRIALS = (100, 500, 1000), 3
_DISASTERS = "5", "1,2", "1,5,8"
_TITLES = {
    "working": "Figure 7. Routing the healthy network",
    "recovery": "Figure 8. Routing all 255 patterns of failed areas",
    "distribution": "Figure 9. Installing every route in every switch",
    "recovery-id": "Figure 10. From the first report of a failure to the confirmed recovery ID",
}
_PAPER_MS: dict[tuple[str, str], dict[int, float]] = {
    ("working", ""): {100: 64, 500: 344, 1000: 769},
    ("recovery", ""): {100: 5200, 500: 35_900, 1000: 114_200},
    ("distribution", ""): {100: 245, 500: 282, 1000: 455},
    ("recovery-id", "5"): dict.fromkeys(_SIZES, 100),
    ("recovery-id", "1,5,8"): {1000: 3400},
}
_ONLY_A_BOUND = "recovery-id", "5"


def study(request: StudyRequest) -> Results:
    sizes, trials = (_SIZES[:1], 1) if request.quick else (_SIZES, _TRIALS)
    rows: dict[str, list[Row]] = {name: [] for name in _TITLES}
    for done, size in enumerate(sizes):
        if request.progress:
            request.progress(done, len(sizes))
        for name, failed, measure in _measurements(size):
            times_ms = [round(measure(), 2) for _ in range(trials)]
            rows[name].append(
                {
                    "services": size,
                    "failed": failed or None,
                    "median_ms": median(times_ms),
                    "least_ms": min(times_ms),
                    "most_ms": max(times_ms),
                    "paper_ms": _PAPER_MS.get((name, failed), {}).get(size),
                    "paper_is_upper_bound": (name, failed) == _ONLY_A_BOUND,
                }
            )
    return Results(
        [_table(*item) for item in rows.items()], [_plot(*item) for item in rows.items()]
    )


def _measurements(size: int) -> Iterator[tuple[str, str, Callable[[], float]]]:
    network = measuring.paper_network(size)
    plan = plan_areas(network)
    yield "working", "", partial(measuring.timed_ms, partial(plan_areas, network, patterns=(0,)))
    yield "recovery", "", partial(measuring.timed_ms, partial(plan_areas, network))
    with Emulator(plan, ControllerOptions(wait_to_restore_s=0.2)) as lab:
        yield "distribution", "", partial(measuring.distribution_ms, lab)
        for failed in _DISASTERS:
            yield "recovery-id", failed, partial(measuring.recovery_id_ms, lab, failed.split(","))


def _table(name: str, rows: list[Row]) -> ResultTable:
    def cells(row: Row) -> list[str]:
        bound = "under " * row["paper_is_upper_bound"]
        paper = f"{bound}{row['paper_ms']:,}" if row["paper_ms"] else "not stated"
        spread = f"{row['least_ms']:,.1f} to {row['most_ms']:,.1f}"
        return [row["failed"], f"{row['services']:,}", f"{row['median_ms']:,.1f}", spread, paper]

    grid = [["Failed areas", "Services", "Median", "Range", "Paper"], *map(cells, rows)]
    labels = int(bool(rows[0]["failed"]))
    return ResultTable(
        name, f"{_TITLES[name]} (ms)", rows, [line[1 - labels :] for line in grid], labels
    )


def _plot(name: str, rows: list[Row]) -> Bars:
    series: dict[str, list[float]] = {}
    for row in rows:
        case = f", areas {row['failed']}" if row["failed"] else ""
        series.setdefault(f"areaflip{case}", []).append(row["median_ms"])
        bound = " (at most)" * row["paper_is_upper_bound"]
        series.setdefault(f"paper{case}{bound}", []).append(row["paper_ms"] or math.nan)
    groups = [f"{size:,} services" for size in dict.fromkeys(row["services"] for row in rows)]
    stated = {label: values for label, values in series.items() if not all(map(math.isnan, values))}
    return Bars(name, _TITLES[name], "ms", groups, stated, is_logarithmic=True)
