"""Turning the records that the readers found into the content of a network file."""

import re
from collections.abc import Iterable
from typing import Any

import networkx as nx

from areaflip.formats.schema import VERSION
from areaflip.importing import roles
from areaflip.importing.cells import settle_decimal_marks, text_in
from areaflip.importing.demands import ImportedDemand, read_demands
from areaflip.importing.links import DraftLink, read_links, settle_delays
from areaflip.importing.names import Names, numbered, printable
from areaflip.importing.notes import Notes
from areaflip.importing.places import Places, locate
from areaflip.importing.records import Part, Record, RecordTable
from areaflip.importing.settings import ImportSettings
from areaflip.importing.sizing import Sizing
from areaflip.importing.zoning import Areas, area_columns, zone
from areaflip.model.errors import InputError
from areaflip.model.units import format_bandwidth, format_delay

_MOST_AREAS_IN_FULL = 12
_MOST_FAILED_BEYOND = 3
_NOT_TAGS = re.compile(r"_.*|geocode_.*|Internal|hyperedge|(?!tags\.).*\..*|r|g|b|size|color|pos")


def convert(part: Part, settings: ImportSettings, notes: Notes) -> dict[str, Any]:
    """A network file's content. ``notes`` gathers every assumption that went into it."""
    if not part.nodes:
        part.nodes = _nodes_at_ends(part.links)
    if not part.nodes:
        raise InputError(f"{part.source}: holds no nodes")
    settle_decimal_marks((part.nodes, part.links, part.demands), settings.decimal)
    names = Names(part.nodes, settings.names_from, notes)
    places = locate(part, names.all, settings, notes)
    links = read_links(part, names, settings, notes)
    sites = part.native.get("sites", {})
    names.add_sites(sites)
    wanted = not (settings.no_demands or settings.gravity)
    demands = read_demands(part.demands, names, settings, notes) if wanted else []
    notes.raise_faults(part.source)

    delay_us = settle_delays(links, places, settings, notes)
    attachments = {node: [node] for node in names.all}
    homes = {name: site["attach"] for name, site in sites.items()}
    sizing = Sizing(
        links, delay_us, homes if settings.gravity and len(homes) > 1 else attachments | homes
    )
    capacity_bps = sizing.default_capacity(demands, settings, notes)
    if settings.gravity:
        demands = sizing.gravity(capacity_bps, settings, notes)
    if not wanted:
        message = "Left out the file's own {}"
        notes.assume("unused_demands", len(part.demands.records), "demand", message, None)
    elif not demands and not part.native.get("services"):
        message = (
            "Found no demands, so there are no services yet. A seeded gravity model can make some"
        )
        notes.assume("no_demands", 1, "", message, "--gravity, --demands")

    graph: nx.Graph[str] = nx.empty_graph(names.all)
    graph.add_edges_from(link.ends for link in links)
    areas = zone(graph, part.nodes, places, settings, notes)
    defaults = {
        "capacity": not all(link.capacity_bps for link in links) and format_bandwidth(capacity_bps),
        "delay": any(link.delay_us is None for link in links) and format_delay(delay_us),
    }
    document = {
        "version": VERSION,
        "name": printable(settings.name or part.name or "") or "network",
        "defaults": {key: value for key, value in defaults.items() if value},
        "recovery": _recovery(part, len(areas), settings, notes),
        "areas": list(map(_as_typed, _in_order(areas, part.native.get("areas", [])))),
        "nodes": _node_entries(part, names, places, areas, settings),
        "links": list(map(_link_entry, links)),
        "sites": sites,
        "risks": part.native.get("risks"),
        "services": [*part.native.get("services", []), *_service_entries(demands)],
    }
    return {key: value for key, value in document.items() if value}


def _nodes_at_ends(links: RecordTable) -> RecordTable:
    first_at = {key: record.place for record in reversed(links.records) for key in record.keys}
    keys = dict.fromkeys(key for record in links.records for key in record.keys)
    return RecordTable([Record(first_at[key], (key,), {}) for key in keys])


def _recovery(part: Part, areas: int, settings: ImportSettings, notes: Notes) -> dict[str, Any]:
    recovery = dict(part.native.get("recovery", {}))
    if settings.max_failed_areas is not None:
        recovery["max_failed_areas"] = settings.max_failed_areas
    elif areas > _MOST_AREAS_IN_FULL and "recovery" not in part.native:
        recovery["max_failed_areas"] = _MOST_FAILED_BEYOND
        message = f"Limited the patterns of the {{}} to {_MOST_FAILED_BEYOND} failed at once"
        notes.assume("max_failed_areas", areas, "area", message, "--max-failed-areas")
    return recovery


def _in_order(areas: Areas, former: Iterable[str]) -> list[str]:
    """Keep the order of a network from `to_networkx`, since it sets the recovery IDs' bits."""
    return list(dict.fromkeys([*(area for area in former if area in areas), *areas]))


def _as_typed(name: str) -> str | int:
    """A name such as "12" as a number, so that the YAML has it without quotes."""
    return int(name) if re.fullmatch("[1-9][0-9]{0,8}", name) else name


def _node_entries(
    part: Part, names: Names, places: Places, areas: Areas, settings: ImportSettings
) -> dict[str, Any]:
    table = part.nodes
    dpids = roles.columns(table.headers, roles.DPID)
    used = [*names.columns, *dpids, *area_columns(table, settings)]
    for role in (roles.ID, roles.LAT, roles.LON, roles.X, roles.Y, roles.AREA):
        used += roles.columns(table.headers, role)
    taken = {column.header for column in used}
    tags = {
        header: printable(header.removeprefix("tags."))
        for header in table.headers
        if header not in taken and not _NOT_TAGS.fullmatch(header)
    }
    area_of = {node: area for area, members in areas.items() for node in members}
    entries = {}
    for name, record in zip(names.all, table.records, strict=True):
        entry: dict[str, Any] = {"area": _as_typed(area_of[name])}
        if dpid := text_in(record, dpids):
            entry["dpid"] = _dpid(dpid)
        if point := places.point(name):
            entry |= point._asdict()
        own = {tags[key]: printable(text) for key, text in record.fields.items() if tags.get(key)}
        if own := {key: text for key, text in own.items() if text}:
            entry["tags"] = own
        entries[name] = entry
    return entries if part.native else {name: entries[name] for name in area_of}


def _dpid(text: str) -> str | int:
    """Switches print a dpid as sixteen hexadecimal digits, with leading zeros or with colons."""
    digits = text.replace(":", "")
    if re.fullmatch("[0-9a-fA-F]{16}", digits) and not re.fullmatch("[1-9][0-9]*", text):
        return f"0x{digits}"
    return _as_typed(text)


def _link_entry(link: DraftLink) -> dict[str, Any]:
    entry: dict[str, Any] = {"ends": list(link.ends)}
    entry |= {key: link.fields[f"_{key}"] for key in ("name", "cost") if f"_{key}" in link.fields}
    if "_ports" in link.fields:
        entry["ports"] = list(map(_as_typed, link.fields["_ports"].split()))
    if link.capacity_bps:
        entry["capacity"] = format_bandwidth(link.capacity_bps)
    if link.delay_us is not None:
        entry["delay"] = format_delay(link.delay_us)
    return entry


def _service_entries(demands: list[ImportedDemand]) -> list[dict[str, Any]]:
    entries = []
    names = numbered(demand.name or "-".join(demand.ends) for demand in demands)
    for name, demand in zip(names, demands, strict=True):
        entry: dict[str, Any] = {"name": name, "ends": list(demand.ends)}
        entry["bandwidth"] = format_bandwidth(demand.bandwidth_bps)
        if demand.max_delay_us is not None:
            entry["max_delay"] = format_delay(demand.max_delay_us)
        if demand.priority:
            entry["priority"] = demand.priority
        entries.append(entry)
    return entries
