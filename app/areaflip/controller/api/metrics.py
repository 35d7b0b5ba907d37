"""Prometheus metrics (docs/api.md)."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client import generate_latest as exposition
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.flips import CAUSES, Flip
from areaflip.model.delivery import Delivery

_BUCKETS_S = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10


class Metrics:
    def __init__(self) -> None:
        self._gauges: list[Metric] = []
        self._registry = registry = CollectorRegistry()
        self._detection, self._flip = (
            Histogram(f"areaflip_{name}_seconds", meaning, buckets=_BUCKETS_S, registry=registry)
            for name, meaning in (
                ("detection", "From the first report of a failure to the decision to flip"),
                ("flip", "From the decision to flip to the last confirmation"),
            )
        )
        self._flips = Counter("areaflip_flips", "Confirmed flips", ["cause"], registry=registry)
        for cause in CAUSES:  # increase() does not see the step that creates a series
            self._flips.labels(cause)
        self.rejected = Counter(
            "areaflip_rejected_connections",
            "Peers dropped from the OpenFlow port",
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def text(self, now: list[Metric]) -> bytes:
        self._gauges = now
        return exposition(self._registry)

    def note(self, flip: Flip) -> None:
        self._flips.labels(flip.cause).inc()
        if flip.first_evidence_at is not None:
            self._detection.observe(flip.decided_at - flip.first_evidence_at)
        if flip.confirmed_at is not None:
            self._flip.observe(flip.confirmed_at - flip.decided_at)

    def collect(self) -> list[Metric]:
        return self._gauges


def delivery_gauges(delivery: Delivery) -> list[Metric]:
    """Those that take time with many services. They need no controller, and so no event loop."""
    counts, broken = delivery.counts(), delivery.arcs_broken - delivery.arcs_down
    services = GaugeMetricFamily("areaflip_services", "By what carries them", labels=["tier"])
    for tier, count in counts.items():
        services.add_metric([tier], count)
    plain = _plain(
        ("unserved_services", "Services that are down", counts["down"]),
        ("unknown_services", "Services whose tier is not certain", (~delivery.certain).sum()),
        ("broken_cables", "Cables that are up, and miswired or losing all", len(broken) // 2),
    )
    return [*plain, services]


def gauges(controller: Controller) -> list[Metric]:
    datapaths, domains = controller.datapaths, controller.plan.network.domains
    unreachable = controller.state().unreachable.keys() - controller.evidence.responsive
    found = _plain(
        ("recovery_id", "The present configuration", controller.recovery_id),
        ("ready", "1 if every living switch has confirmed its tables", controller.is_ready),
        ("leader", "0 on a standby", datapaths.desired.leads),
        ("unreachable_switches", "Switches that do not answer, and may forward", len(unreachable)),
        ("failed_lsps", "LSPs that fail their continuity check", len(controller.checks.faults)),
        ("switches_answering", "Switches that answer", len(controller.evidence.responsive)),
        ("ports_down", "Ports of links and uplinks", len(controller.evidence.down_since)),
        ("miswired_ports", "Ports that LLDP finds wrong", len(controller.cabling.faults)),
    )
    errors = CounterMetricFamily(
        "areaflip_openflow_errors", "Errors from switches", datapaths.openflow_errors
    )
    failed = GaugeMetricFamily("areaflip_area_failed", "1 while it is down", labels=["area"])
    for area in domains.areas:
        failed.add_metric([area], bool(controller.failed.bits & domains.bit[area]))
    return [*found, errors, failed]


def _plain(*rows: tuple[str, str, float]) -> list[Metric]:
    return [GaugeMetricFamily(f"areaflip_{name}", meaning, value) for name, meaning, value in rows]
