"""Holding what a controller says against the packets, against itself and against the `oracle`."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from areaflip.lab import oracle
from areaflip.lab.oracle import Carried, Damage, Verdict
from areaflip.model.errors import counted, first_few
from areaflip.model.network import Network
from areaflip.model.plan import Plan

Told = Sequence[Mapping[str, Any]]
"""The entries of ``/api/v1/services``."""

_MAP_TIERS = {"0": "working", "1": "recovery", "2": "down"}  # later digits are the schemes'


class Views(NamedTuple):
    """All that a controller says of one moment."""

    status: dict[str, Any]
    services: Told
    metrics: str
    scene: Mapping[str, Any]

    @property
    def restores(self) -> bool:
        return bool(self.status["restoration"]["scheme"] == "central")


def complaint(what: str, services: Iterable[str]) -> list[str]:
    """One sentence about these services, or none if there are none."""
    names = sorted(services)
    return [f"{counted(len(names), 'service')} {what}: {first_few(names)}"] if names else []


def verdict_on(
    plan: Plan, damage: Damage, up: Collection[str], told: Told, recovery_id: int, restores: bool
) -> Verdict:
    """``up`` names the services whose packets arrive. ``restores`` is for central restoration.

    Restoration owes nothing to a service that the plan does not admit to the healthy network.
    """
    claims = {service["name"]: Carried.told(service) for service in told}
    return oracle.judge(
        plan.network,
        damage,
        {name: claims.get(name, Carried()) for name in up},
        oracle.promised(plan, Damage(), 0) if restores else (),
        oracle.promised(plan, damage, recovery_id),
    )


def untruths(network: Network, damage: Damage, up: Collection[str], views: Views) -> list[str]:
    """Where the services' entries differ from the packets, or give a reason that is not so.

    A service that is said to be down may get a packet across a flapping cable.
    """
    wrong, false_reasons, doubts = [], [], []
    for told in views.services:
        name, is_down = told["name"], told["tier"] == "down"
        if not told["certain"]:
            doubts.append(name)
        elif is_down == (name in up) and not (is_down and damage.flapping):
            wrong.append(f"{name} ({told['tier']})")
        elif is_down:
            service = network.services[network.service_index[name]]
            true = oracle.true_reasons(network, damage, service, views.restores)
            if told["reason"] not in true:
                false_reasons.append(f"{name} ({told['reason']}, not {' or '.join(sorted(true))})")
    return [
        *complaint("that the API is wrong about", wrong),
        *complaint("down for another reason than the API gives", false_reasons),
        *complaint(
            "in doubt while all switches answer", () if _has_cause_for_doubt(views) else doubts
        ),
    ]


def _has_cause_for_doubt(views: Views) -> bool:
    switches = views.status["switches"]
    is_silent = switches["silent"] or switches["connected"] < switches["total"]
    return bool(is_silent or views.status.get("broken_cables"))


def contradictions(views: Views) -> Iterator[str]:
    """Where the status, the metrics and the map differ from the services' entries."""
    told, status = views.services, views.status
    tiers = Counter(service["tier"] for service in told)
    down = tiers["down"]
    unknown = sum(not service["certain"] for service in told)
    counts = {"total": len(told), "served": len(told) - down, "down": down, "unknown": unknown}
    samples = [s for each in text_string_to_metric_families(views.metrics) for s in each.samples]
    gauges = {sample.name: sample.value for sample in samples}
    by_tier = {s.labels["tier"]: s.value for s in samples if s.name == "areaflip_services"}
    drawn = [_MAP_TIERS.get(digit) for digit in views.scene["tiers"]]
    named = [s["tier"] if s["tier"] in _MAP_TIERS.values() else None for s in told]
    for what, found, wanted in (
        ("the status counts the services as", {k: status["services"][k] for k in counts}, counts),
        ("the metrics count the tiers as", {k: n for k, n in by_tier.items() if n}, dict(tiers)),
        ("the metrics count as unserved", gauges["areaflip_unserved_services"], down),
        ("the metrics give the ID", gauges["areaflip_recovery_id"], float(status["recovery_id"])),
        ("the map gives the ID", int(views.scene["recovery_id"]), status["recovery_id"]),
        ("the map draws the tiers as", drawn, named),
    ):
        if found != wanted:
            yield f"{what} {found}, and the API has {wanted}"


def moved_numbers(wired: Network, running: Network) -> Iterator[str]:
    """The ports, VLANs and datapath IDs of a running plan that are not as the lab is wired."""
    accesses = {service.name: service.access for service in wired.services}
    moved = (s.name for s in running.services if s.access != accesses[s.name])
    yield from complaint("moved to another port or VLAN", moved)
    for near, far in running.cables:
        if wired.far_end.get(near) != far:
            yield f'the cable between "{near.switch}" and "{far.switch}" has been renumbered'
    if running.dpids != wired.dpids:
        yield "the datapath IDs have changed"
