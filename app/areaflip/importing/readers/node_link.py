"""Node-link JSON, as NetworkX, D3 and TopoHub write it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from areaflip.formats.document import Document
from areaflip.importing.records import Part, Record, describe, flattened
from areaflip.model import limits
from areaflip.model.errors import InputError


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{|\[\s*[\[{"\d\]])', text) is not None


def read_json(text: str, source: str) -> Part:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise Document(text, source).error([])
        return mapping

    try:
        data = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=unique
        )
    except RecursionError:
        raise InputError(f"{source}:1: {limits.TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        ended = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        hint = ". Is it cut short?" if ended else ""
        raise InputError(f"{source}:{error.lineno}: not valid JSON: {error.msg}{hint}") from None
    return read_node_link(data, source)


def read_node_link(data: Any, source: str) -> Part:
    if not isinstance(data, dict) or not isinstance(data.get("nodes"), list):
        raise InputError(f'{source}: node-link JSON is an object with a list of "nodes"')
    about = data["graph"] if isinstance(data.get("graph"), dict) else {}
    name = about.get("name") or data.get("name")
    part = Part(source, "node-link JSON", name if isinstance(name, str) else None)
    part.directed = data.get("directed") is True or None
    for index, node in enumerate(data["nodes"]):
        place = f"{source}: nodes[{index}]"
        node = dict(node) if isinstance(node, dict) else {"id": node}
        key = key_text(node.pop("id", index), place)
        part.nodes.add(place, [key], flattened(node, place))
    part.links.records = list(_with_ends(data, _links_key(data, source), source))
    _follow_positions(part)
    part.demands.records = demands_in(about, source) or demands_in(data, source)
    describe(part, about)
    if "stats" in about and any(key.startswith("ecmp_") for key in part.links.headers):
        _correct_topohub(part)
    return part


def demands_in(holder: dict[str, Any], source: str) -> list[Record]:
    """Read "demands", which is either {source: {target: size}} or a list like the links'."""
    if isinstance(holder.get("demands"), dict):
        return list(_matrix(holder["demands"], source))
    return [] if holder.get("demands") is None else list(_with_ends(holder, "demands", source))


def key_text(key: Any, place: str) -> str:
    """A node's ID as text. NetworkX allows any, such as the pair (0, 1) in a grid."""
    return ",".join(flattened({"": key}, place).values())


def _links_key(data: dict[str, Any], source: str) -> str:
    """NetworkX renamed "links" to "edges", and both are in use."""
    keys = [key for key in ("links", "edges") if key in data]
    if not keys:
        raise InputError(f'{source}: has neither "links" nor "edges"')
    if keys[1:] and data["links"] and data["edges"] and data["links"] != data["edges"]:
        raise InputError(f'{source}: has both "links" and "edges", and they differ. Remove one')
    return max(keys, key=lambda key: bool(data[key]))


def _follow_positions(part: Part) -> None:
    """NetworkX 1 and early D3 give a link's ends as indices into the list of nodes."""
    nodes, links = part.nodes.records, part.links.records
    key_at = {str(index): node.keys[0] for index, node in enumerate(nodes)}
    ends = {end for link in links for end in link.keys}
    if ends.isdisjoint(key_at.values()) and ends <= key_at.keys():
        links[:] = (link._replace(keys=tuple(key_at[end] for end in link.keys)) for link in links)
        message = "Took the ends of {} as places in the list of nodes, since no node has such an ID"
        part.notes.assume("ends_by_position", len(links), "link", message, None)


def _with_ends(data: dict[str, Any], key: str, source: str) -> Iterator[Record]:
    if not isinstance(data[key], list):
        raise InputError(f'{source}: "{key}" must be a list')
    for index, entry in enumerate(data[key]):
        place = f"{source}: {key}[{index}]"
        fields = dict(entry) if isinstance(entry, dict) else {}
        names = ("from", "to") if "from" in fields else ("source", "target")
        if any(fields.get(name) is None for name in names):
            raise InputError(f'{place}: must be an object with a "source" and a "target"')
        ends = (fields.pop(name) for name in names)
        keys = (key_text(end.get("id") if isinstance(end, dict) else end, place) for end in ends)
        yield Record(place, tuple(keys), flattened(fields, place))


def _matrix(rows: dict[Any, Any], source: str) -> Iterator[Record]:
    for one, row in rows.items():
        if not isinstance(row, dict):
            raise InputError(f"{source}: demands[{one}]: must be an object with a size by target")
        for other, size in row.items():
            place = f"{source}: demands[{one}][{other}]"
            yield Record(place, (str(one), str(other)), flattened({"demand": size}, place))


def _correct_topohub(part: Part) -> None:
    """TopoHub's "dist" is measured on the globe even between pixels. Its demands have no unit."""
    part.credit = "TopoHub, by Piotr Jurkiewicz"
    part.demands.units["demand"] = "1 Mbps"
    values = (text for r in part.nodes.records for k, text in r.fields.items() if k[:4] == "pos.")
    if all(re.fullmatch(r"-?\d+(\.0*)?", value) for value in values):
        for record in part.links.records:
            record.fields.pop("dist", None)
