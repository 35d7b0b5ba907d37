"""The study's rows as tables like the paper's, and as plots."""

from collections.abc import Callable, Sequence

from areaflip.studies.form import Bars, Results, ResultTable, Row

_Words = Callable[[Row], str]

_RESIDUAL = "residual Mbit/s, with the paper's in brackets"
_TITLES = {
    "I": f"Table I. K=5: {_RESIDUAL}",
    "II": f"Table II. K=10: {_RESIDUAL}",
    "III": "Table III. The two objectives: residual Mbit/s, and the longest switching delay",
    "IV": "Table IV. The first 53% of the links are cheap: residual Mbit/s",
    "candidates": "Candidates: demands accepted, and Mbit/s reserved",
    "schemes": (
        "Against Makam's scheme, seeded: demands accepted, Mbit/s reserved, and recovery time"
    ),
    "growth": "Adding demands without moving others, seeded: demands accepted, and Mbit/s reserved",
}
_variant = "{scheme} {u_paths}".format_map
_candidates = "{candidates} K={k}".format_map
_scheme = "{scheme}".format_map
_accepted = "{accepted} {reserved_mbps:6,.0f}".format_map


def results(rows: dict[str, list[Row]]) -> Results:
    def with_delay(row: Row) -> str:
        return f"{_residual(row)} {row['max_switching_delay_ms']:3.4g} ms"

    def with_recovery(row: Row) -> str:
        return f"{_accepted(row)} {row['max_recovery_ms']:3.4g} ms"

    tables = [
        _table("I", rows, ["network", "sharing", "demands"], _variant, _residual),
        _table("II", rows, ["network", "sharing", "demands"], _variant, _residual),
        _table("III", rows, ["network", "objective", "sharing"], _variant, with_delay),
        _table(
            "IV", rows, ["network", "cheap_link_cost", "sharing", "demands"], _variant, _residual
        ),
        _table("candidates", rows, ["network"], _candidates, _accepted),
        _table("schemes", rows, ["network", "sharing"], _scheme, with_recovery),
        _table("growth", rows, ["network", "load"], _batch, _accepted),
    ]
    return Results(tables, _plots(rows))


def _plots(rows: dict[str, list[Row]]) -> list[Bars]:
    network, by_sharing = "{network}".format_map, "{network}\n{sharing}".format_map
    shared = {name: [row for row in rows[name] if row["sharing"] == "shared"] for name in rows}
    both_sets = [row for row in rows["II"] if row["demands"] == "A+B"]
    return [
        _bars(
            "candidates", "Demands protected", rows["candidates"], network, _candidates, "accepted"
        ),
        _bars(
            "variants", "Reserved capacity, K=10", both_sets, by_sharing, _variant, "reserved_mbps"
        ),
        _bars(
            "objectives",
            "Mean switching delay, by objective",
            shared["III"],
            "{network}\n{objective}".format_map,
            _variant,
            "mean_switching_delay_ms",
        ),
        _bars(
            "capacity", "Reserved capacity", rows["schemes"], by_sharing, _scheme, "reserved_mbps"
        ),
        _bars("recovery", "Recovery time", shared["schemes"], network, _scheme, "max_recovery_ms"),
    ]


def _table(
    name: str, rows: dict[str, list[Row]], keys: Sequence[str], column: _Words, cell: _Words
) -> ResultTable:
    """``keys`` label each line. ``column`` gives a row's column heading, and ``cell`` its text."""
    by_labels: dict[tuple[str, ...], list[Row]] = {}
    for row in rows[name]:
        by_labels.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
    lines = {
        labels: {column(row): cell(row) + _timing(row) for row in line}
        | (_u_paths(line) if column is _variant else {})
        for labels, line in by_labels.items()
    }
    words = (word.replace("_", " ") for word in (*keys, *next(iter(lines.values()))))
    heading = [word[0].upper() + word[1:] for word in words]
    grid = [[*labels, *cells.values()] for labels, cells in lines.items()]
    return ResultTable(name, _TITLES[name], rows[name], [heading, *grid], len(keys))


def _bars(name: str, title: str, rows: list[Row], group: _Words, label: _Words, key: str) -> Bars:
    series: dict[str, list[float]] = {}
    for row in rows:
        series.setdefault(label(row), []).append(row[key])
    unit = {"mbps": "Mbit/s", "ms": "ms"}.get(key.rpartition("_")[2], "demands")
    return Bars(name, title, unit, list(dict.fromkeys(map(group, rows))), series)


def _timing(row: Row) -> str:
    return " {seconds:.1f} s {memory_mb:.1f} MB".format_map(row) if "seconds" in row else ""


def _u_paths(line: list[Row]) -> dict[str, str]:
    """The paper's last three columns. For each length of U-path, they are for Haskin's scheme."""
    words = "{u_paths_taken} of {u_paths_offered:,}".format_map
    counts = {f"Us {row['u_paths']}": words(row) for row in line}
    return counts | {"accepted": str(line[-1]["accepted"])}


def _batch(row: Row) -> str:
    return f"{row['added_at_once'] or 'all'} at once"


def _residual(row: Row) -> str:
    published = row["paper_residual_mbps"]
    return f"{row['residual_mbps']:,.0f}" + (f" ({published:,})" if published else "")
