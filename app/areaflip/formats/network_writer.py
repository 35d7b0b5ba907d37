"""Turning a network into the dicts and lists of a network file."""

from decimal import Decimal
from typing import Any

from areaflip.formats.schema import VERSION
from areaflip.model.network import Network, Service, Srlg
from areaflip.model.units import format_bandwidth, format_delay
from areaflip.schemes.registry import schemes


def network_document(network: Network) -> dict[str, Any]:
    """The content of a network file that states every value, dpid, port and VLAN."""
    has_burst = network.burst_us != Network.burst_us
    return {
        "version": VERSION,
        "name": network.name,
        **_present(defaults={"burst": format_delay(network.burst_us)} if has_burst else None),
        "areas": list(network.areas),
        "nodes": {
            n.name: _present(area=n.area, dpid=n.dpid, lat=n.lat, lon=n.lon, tags=n.tags or None)
            for n in network.nodes
        },
        "links": [
            {
                "ends": [port.switch for port in link.ends],
                "ports": [port.number for port in link.ends],
                "capacity": format_bandwidth(link.capacity_bps),
                "delay": format_delay(link.delay_us),
            }
            | _present(name=link.name, cost=None if link.cost == 1 else link.cost)
            for link in network.links
        ],
        "sites": {
            site.name: {
                "attach": [uplink.node.switch for uplink in site.uplinks],
                "ports": [[uplink.site.number, uplink.node.number] for uplink in site.uplinks],
                "dpid": site.dpid,
            }
            for site in network.sites
        },
        "services": [service_entry(service) for service in network.services],
        **_present(risks={r.name: _risk_entry(network, r) for r in network.risks} or None),
        "recovery": _recovery_entry(network),
    }


def _risk_entry(network: Network, risk: Srlg) -> dict[str, Any]:
    links = dict.fromkeys(network.links[n].name or network.links[n].nodes for n in risk.links)
    entry = _present(
        nodes=list(risk.nodes) or None,
        links=[link if isinstance(link, str) else list(link) for link in links] or None,
    )
    if risk.circle:
        radius = f"{Decimal(repr(risk.circle.radius_km)):f} km"
        entry["circle"] = risk.circle.centre._asdict() | {"radius": radius}
    return entry


def _recovery_entry(network: Network) -> dict[str, Any]:
    with_risk = network.max_areas_with_risk
    return _present(
        max_failed_areas=network.max_failed_areas,
        max_areas_with_risk=None if with_risk == Network.max_areas_with_risk else with_risk,
        adjacent_only=network.adjacent_only or None,
        failure_probabilities=network.probabilities
        and dict(zip(network.domains.bit, network.probabilities, strict=True)),
        coverage=network.coverage,
        metric=None if network.metric == "delay" else network.metric,
        **{
            scheme.name: network.settings[scheme.name].as_written()
            for scheme in sorted(schemes(), key=lambda scheme: scheme.is_opt_in)
            if scheme.name in network.settings
        },
    )


def service_entry(service: Service) -> dict[str, Any]:
    return _present(
        name=service.name,
        ends=list(service.ends),
        ports=[access.port.number for access in service.access],
        vlan=[access.vlan for access in service.access] if service.access[0].vlan else None,
        bandwidth=format_bandwidth(service.bandwidth_bps),
        max_delay=None if service.max_delay_us is None else format_delay(service.max_delay_us),
        priority=service.priority or None,
        protection=None if service.protection == "none" else service.protection,
    )


def _present(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
