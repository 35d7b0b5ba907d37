"""The features that areaflip relies on, and what a switch can run with those that it has."""

import time
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from areaflip.probe import control, forwarding
from areaflip.probe.bench import Bench, Untested, Wrong
from areaflip.probe.channel import Refused

ANY_PLAN = "any plan"


class Feature(NamedTuple):
    """It is not tried if a feature that it ``builds_on`` has failed."""

    name: str
    needed_for: str
    check: Callable[[Bench], str]
    builds_on: tuple[str, ...] = ("tables", "vlans", "indirect_groups")


class FeatureResult(NamedTuple):
    status: Literal["pass", "fail", "untested"]
    detail: str
    seconds: float = 0.0


FEATURES = (
    Feature("tables", ANY_PLAN, forwarding.tables, ()),
    Feature("vlans", ANY_PLAN, forwarding.vlans, ("tables",)),
    Feature("mpls", ANY_PLAN, forwarding.mpls, ("tables",)),
    Feature("mpls_depth", ANY_PLAN, forwarding.mpls_depth, ("mpls",)),
    Feature("indirect_groups", ANY_PLAN, forwarding.indirect_groups, ("vlans",)),
    Feature("chained_groups", ANY_PLAN, forwarding.chained_groups),
    Feature("meters", ANY_PLAN, forwarding.meters, ("tables",)),
    Feature("read_back", ANY_PLAN, control.read_back, ("indirect_groups", "mpls", "meters")),
    Feature("fast_failover", "fast reroute, dynamic layers", forwarding.fast_failover),
    Feature("in_port", "fast reroute, layers", forwarding.in_port, ("tables",)),
    Feature("bundles", "an atomic pointers flip", control.bundles),
    Feature("bundle_rollback", "an atomic pointers flip", control.rollback, ("bundles",)),
    Feature("roles", "standby controllers", control.roles, ()),
    Feature("selector", "the selector flip", forwarding.selector),
    Feature("flow_capacity", "large plans", control.flow_capacity, ("mpls",)),
    Feature("group_capacity", "large plans", control.group_capacity),
    Feature("meter_capacity", "large plans", control.meter_capacity, ("meters",)),
)
EXTENSIONS = ("selector",)
"""A switch that lacks these has broken no standard."""


def try_each(bench: Bench, results: dict[str, FeatureResult]) -> Iterator[Feature]:
    """Fills in the results that are missing, and yields each feature before it is tried."""
    for feature in (feature for feature in FEATURES if feature.name not in results):
        if lacking := _failed_among(feature.builds_on, results):
            results[feature.name] = FeatureResult("untested", f"it needs {lacking}")
        else:
            yield feature
            results[feature.name] = _tried(bench, feature)
            bench.channel.unasked.clear()
            bench.undo()


def _failed_among(names: tuple[str, ...], results: dict[str, FeatureResult]) -> str | None:
    """The first of these features that has failed, or of those that they build on."""
    for feature in (feature for feature in FEATURES if feature.name in names):
        if results[feature.name].status == "fail":
            return feature.name
        if deeper := _failed_among(feature.builds_on, results):
            return deeper
    return None


def _tried(bench: Bench, feature: Feature) -> FeatureResult:
    began_at = time.monotonic()
    try:
        result = FeatureResult("pass", feature.check(bench))
    except Refused as refusal:
        result = FeatureResult("fail", f"refused: {refusal}")
    except Wrong as wrong:
        result = FeatureResult("fail", str(wrong))
    except Untested as why:
        result = FeatureResult("untested", str(why))
    return result._replace(seconds=round(time.monotonic() - began_at, 3))


def flip_modes(results: dict[str, FeatureResult]) -> list[str]:
    """The flip modes that the switch can run, best first."""
    passed = {name for name, result in results.items() if result.status == "pass"}
    if any(f.needed_for == ANY_PLAN and f.name not in passed for f in FEATURES):
        return []
    return ["selector"] * ("selector" in passed) + ["pointers"]


def is_atomic(results: dict[str, FeatureResult]) -> bool:
    """Whether a ``pointers`` flip is atomic on this switch."""
    return results["bundle_rollback"].status == "pass"
