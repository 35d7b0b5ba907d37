"""Which runs make up each figure, and what is measured of them."""

import time
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import TeDatabase
from areaflip.studies.form import Lines, Results, ResultTable, Row, StudyRequest
from areaflip.studies.jobs import run_all
from areaflip.studies.restoration.nsfnet import nsfnet
from areaflip.studies.restoration.simulator import Run, Simulator
from areaflip.studies.restoration.spreading import spreading
from areaflip.studies.restoration.traffic import filling_load

_CONNECTIONS, _QUICK_CONNECTIONS = 20_000, 1000
_LOADS, _QUICK_LOADS = (0.75, 1.0, 1.25, 1.5, 2.0), (0.75, 1.5)  # times the filling load

# The paper gives no back-off, threshold or hold-off. Its hierarchical routing does not retry.
_USUAL = RestorationSettings.of(back_off_us=10**6, threshold=0.1, hold_off_us=30 * 10**6, retries=0)
_HIERARCHICAL = _USUAL.but(scheme="hierarchical")
_SIMPLE = _HIERARCHICAL.but(abstraction="simple-node")
SCHEMES = {
    "full knowledge": _USUAL,
    "path count": _USUAL.but(metric="path-count"),
    "simple node": _SIMPLE.but(cost="hops"),
    "simple node, distance": _SIMPLE,
    "full mesh, hops": _HIERARCHICAL.but(cost="hops"),
    "full mesh": _HIERARCHICAL,
}
_RESTARTS: dict[str, Any] = {"E2E": "end-to-end", "IM": "intermediate"}
SCHEMES |= {
    f"{name} {h1},{h2}": _USUAL.but(scheme="crankback", h1=h1, h2=h2, restart=restart)
    for h1, h2 in ((2, 0), (3, 0), (0, 2), (0, 3), (2, 2), (3, 3))
    for name, restart in _RESTARTS.items()
}


class _Measure(NamedTuple):
    """A ratio of two of the simulator's sums."""

    unit: str
    over: str
    under: str
    scale: float = 1


_MEASURES = {
    "success_percent": _Measure("% restored", "restored", "hit", 100),
    "blocking_percent": _Measure("% of bandwidth", "blocked_bps", "requested_bps", 100),
    "path_hops": _Measure("hops", "hops", "restored"),
    "delay_ms": _Measure("ms", "delay_us", "restored", 0.001),
    "updates_a_request": _Measure("updates a request", "updates", "requests"),
    "busiest_link": _Measure("connections", "busiest", "batches"),
}


class _Figure(NamedTuple):
    title: str
    measure: str
    schemes: list[str]
    radius: int = 0


def _figures(quick: bool) -> dict[str, _Figure]:
    def beside(*counters: str) -> list[str]:
        names = (f"{kind} {pair}" for pair in counters[quick:] or counters for kind in _RESTARTS)
        return ["full knowledge", "simple node", "full mesh", *names]

    success, best = "success_percent", beside("3,3")
    inside, between, both = beside("2,0", "3,0"), beside("0,2", "0,3"), beside("2,2", "3,3")
    hierarchical = [name for name in SCHEMES if SCHEMES[name].scheme == "hierarchical"]
    cspf = ["full knowledge", "path count"]
    return {
        "figure-4": _Figure("One link; crankback inside domains only", success, inside),
        "figure-5": _Figure("One link; crankback between domains only", success, between),
        "figure-6": _Figure("One link; both kinds of crankback", success, both),
        "figure-7": _Figure("Blocking of new connections", "blocking_percent", best),
        "figure-8": _Figure("Length of restored routes", "path_hops", best),
        "figure-9": _Figure("Restoration delay, without back-off", "delay_ms", best),
        "figure-10": _Figure("A region of radius 1", success, best, 1),
        "figure-11": _Figure("A region of radius 3", success, best, 3),
        "abstraction": _Figure("One link; abstraction and cost apart", success, hierarchical),
        "overhead": _Figure(
            "Link-state updates between domains", "updates_a_request", hierarchical
        ),
        "concentration": _Figure("The most that one link failure would hit", "busiest_link", cspf),
    }


def study(request: StudyRequest) -> Results:
    network = request.network or nsfnet(request.seed)
    if not network.links:
        raise InputError(f"{network.name} has no links, so there is nothing to restore")
    if unknown := [name for name in request.schemes if name not in SCHEMES]:
        raise InputError(f'--scheme: there is no "{unknown[0]}". Choose from: {"; ".join(SCHEMES)}')
    filling = filling_load(TeDatabase.of(network))
    shares = _QUICK_LOADS if request.quick else _LOADS
    loads = sorted(set(request.loads or (float(f"{share * filling:.2g}") for share in shares)))
    connections = request.connections or (_QUICK_CONNECTIONS if request.quick else _CONNECTIONS)
    figures = {
        name: figure._replace(schemes=schemes)
        for name, figure in _figures(request.quick and not request.schemes).items()
        if (schemes := [s for s in figure.schemes if s in (request.schemes or SCHEMES)])
    }
    runs = {
        (scheme, figure.radius, load): Run(
            SCHEMES[scheme], load, figure.radius, connections, request.seed
        )
        for figure in figures.values()
        for scheme in figure.schemes
        for load in loads
    }
    jobs = [partial(measure, network, request.timings, run) for run in runs.values()]
    rows = {
        key: {"network": network.name, "scheme": key[0]} | row
        for key, row in zip(runs, run_all(jobs, request.progress), strict=True)
    }
    shown = [_shown(name, figure, loads, rows) for name, figure in figures.items()]
    tables = [table for table, _ in shown]
    if not request.schemes:
        tables.append(spreading(network, request))
    return Results(tables, [plot for _, plot in shown])


def measure(network: Network, timings: bool, run: Run) -> Row:
    began, batches = time.perf_counter(), Simulator(network, run).simulate()
    row: Row = {"load_erlangs": run.load, "radius": run.radius, "connections": run.connections}
    row["hit"] = sum(batch["hit"] for batch in batches)
    for name, each in _MEASURES.items():
        row[name], row[f"{name}_ci"] = _ratio(batches, each)
    return row | ({"seconds": round(time.perf_counter() - began, 3)} if timings else {})


def _ratio(batches: list[Counter[str]], of: _Measure) -> tuple[float | None, float | None]:
    """The ratio, and half its 95% confidence interval, from the spread between batches."""
    over, under = (np.array([b[key] for b in batches], np.float64) for key in (of.over, of.under))
    if not under.any():
        return None, None
    ratio = over.sum() / under.sum()
    error = (over - ratio * under).std(ddof=1) / np.sqrt(len(batches)) / under.mean()
    half = stdtrit(len(batches) - 1, 0.975) * error
    return round(float(ratio * of.scale), 3), round(float(half * of.scale), 3)


def _shown(
    name: str, figure: _Figure, loads: list[float], rows: dict[tuple[str, int, float], Row]
) -> tuple[ResultTable, Lines]:
    key, unit = figure.measure, _MEASURES[figure.measure].unit
    title = f"{name.replace('-', ' ').capitalize()}. {figure.title}"
    own = {s: [rows[s, figure.radius, load] for load in loads] for s in figure.schemes}
    series = {scheme: [(r[key], r[f"{key}_ci"]) for r in line] for scheme, line in own.items()}
    grid = [["Load in Erlangs", *(f"{load:g}" for load in loads)]] + [
        [scheme, *("none hit" if x is None else f"{x:.1f} +/-{ci:4.1f}" for x, ci in points)]
        for scheme, points in series.items()
    ]
    table = ResultTable(
        name, f"{title}: {unit}", [r for line in own.values() for r in line], grid, 1
    )
    return table, Lines(name, title, "Load in Erlangs", unit, loads, series)
