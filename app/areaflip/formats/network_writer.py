"""Writing a network file: a document of plain values, and tidy YAML for one."""

from typing import Any

import yaml

from areaflip.formats.schema import VERSION
from areaflip.model.network import Network, Service
from areaflip.model.units import format_bandwidth, format_delay


def network_document(network: Network) -> dict[str, Any]:
    """A network file's content that leaves nothing to defaults or to assignment."""
    return {
        "version": VERSION,
        "name": network.name,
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
        "services": [_service_entry(service) for service in network.services],
        "recovery": _present(max_failed_areas=network.max_failed_areas, layers=network.layers),
    }


def tidy_yaml(document: dict[str, Any], comments: list[str]) -> str:
    """YAML with one node, link, site or service a line, under some lines of comment."""
    lines = [f"# {line}" for comment in comments for line in comment.splitlines()]
    for key, value in document.items():
        if key in ("nodes", "sites"):
            lines += [f"{key}:", *(f"  {_inline({k: v})[1:-1]}" for k, v in value.items())]
        elif key in ("links", "services"):
            lines += [f"{key}:", *(f"  - {_inline(entry)}" for entry in value)]
        else:
            lines.append(_inline({key: value})[1:-1])
    return "\n".join(lines) + "\n"


def _service_entry(service: Service) -> dict[str, Any]:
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


def _inline(value: Any) -> str:
    return yaml.safe_dump(
        value, default_flow_style=True, sort_keys=False, allow_unicode=True, width=2**31
    ).rstrip("\n")
