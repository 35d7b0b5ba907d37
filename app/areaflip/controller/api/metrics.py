"""Prometheus metrics (docs/api.md)."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client import generate_latest as exposition
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.flips import CAUSES, Flip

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


def gauges(counts: dict[str, int], controller: Controller) -> list[Metric]:
    """The metrics of the present moment. ``counts`` has the number of services in each tier."""
    datapaths, found = controller.datapaths, list[Metric]()
    domains = controller.plan.network.domains
    for name, meaning, value in (
        ("recovery_id", "The present configuration", controller.recovery_id),
        ("ready", "1 if every living switch has confirmed its tables", controller.is_ready),
        ("leader", "0 on a standby", datapaths.desired.leads),
        ("unserved_services", "Services that are down", counts["down"]),
        ("switches_answering", "Switches that answer", len(controller.evidence.responsive)),
        ("ports_down", "Ports of links and uplinks", len(controller.evidence.down_since)),
        ("miswired_ports", "Ports that LLDP finds wrong", len(controller.cabling.faults)),
    ):
        found.append(GaugeMetricFamily(f"areaflip_{name}", meaning, value))
    errors = CounterMetricFamily(
        "areaflip_openflow_errors", "Errors from switches", datapaths.openflow_errors
    )
    services = GaugeMetricFamily("areaflip_services", "By what carries them", labels=["tier"])
    for tier, count in counts.items():
        services.add_metric([tier], count)
    failed = GaugeMetricFamily("areaflip_area_failed", "1 while it is down", labels=["area"])
    for area in domains.areas:
        failed.add_metric([area], bool(controller.failed.bits & domains.bit[area]))
    return [*found, errors, services, failed]
