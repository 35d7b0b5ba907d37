"""SNDlib's networks and demand matrices, in its native format and in XML.

Only the installed capacity is read. SNDlib's other modules are capacity that could be bought.
"""

import re
from collections.abc import Iterator

from areaflip.importing.readers.xml_tree import Element
from areaflip.importing.records import Part
from areaflip.model.errors import InputError

_CREDIT = "SNDlib, by Orlowski, Wessäly, Pióro and Tomaszewski"
_UNITS = {f"{prefix.upper()}BITPERSEC": f"1 {prefix}bps" for prefix in ("", "k", "M", "G")}
_SECTION = re.compile(r"([A-Z_]+) ?\(( \))?")
_NODE = re.compile(r"([^\s()]+)(?: \( ([^\s()]+) ([^\s()]+) \))?")
_LINK = re.compile(r"\S+ \( (\S+) (\S+) \) (\S+) \S+ \S+ \S+ \([^()]*\)")
_DEMAND = re.compile(r"\S+ \( (\S+) (\S+) \) \S+ (\S+) \S+")
_SHAPES = {
    "NODES": (_NODE, "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (_LINK, "NAME ( SOURCE TARGET ) CAPACITY COST ROUTING_COST SETUP_COST ( MODULES )"),
    "DEMANDS": (_DEMAND, "NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH"),
}


def is_sndlib(text: str) -> bool:
    return text.lstrip().startswith("?SNDlib") or bool(re.search(r"(?m)^NODES *\(", text[:20_000]))


def read_sndlib_native(text: str, source: str) -> Part:
    if (kind := re.match(r"\s*\?SNDlib[^\n]*type: *(\w+)", text)) and kind[1] != "network":
        raise InputError(f"{source}:1: this is an SNDlib {kind[1]}. Give the network's file")
    name = re.search(r"(?m)^# network +(\S+)", text)
    part = Part(source, "SNDlib native", name and name[1], credit=_CREDIT)
    unit = ""
    for section, place, line in _lines(text, source):
        if section == "META" and line.startswith("unit"):
            unit = line.partition("=")[2].strip()
        if section not in _SHAPES:
            continue
        pattern, shape = _SHAPES[section]
        if not (match := pattern.fullmatch(line)):
            raise InputError(f'{place}: a line of {section} must look like "{shape}"')
        one, other, value = match.groups("")
        if section == "NODES":
            part.nodes.add(place, [one], {"x": other, "y": value})
        elif section == "LINKS":
            part.links.add(place, (one, other), {"capacity": value})
        else:
            part.demands.add(place, (one, other), {"demand": value})
    return _with_unit(part, unit)


def read_sndlib_xml(root: Element, source: str) -> Part:
    part = Part(source, "SNDlib XML", credit=_CREDIT)
    for nodes in root.below("nodes"):
        if nodes.attributes.get("coordinatesType") == "pixel":
            part.coordinates = "flat"
    for node in root.below("node"):
        part.nodes.add(node.place, node.needs("id"), {axis: node.text_of(axis) for axis in "xy"})
    for link in root.below("link"):
        installed = next(link.below("preInstalledModule"), None)
        fields = {"capacity": installed.text_of("capacity")} if installed else {}
        part.links.add(link.place, link.needs("source", "target"), fields)
    for demand in root.below("demand"):
        *ends, value = demand.needs("source", "target", "demandValue")
        part.demands.add(demand.place, ends, {"demand": value})
    return _with_unit(part, root.text_of("unit"))


def _with_unit(part: Part, unit: str) -> Part:
    part.links.units["capacity"] = part.demands.units["demand"] = _UNITS.get(unit, "1 Mbps")
    return part


def _lines(text: str, source: str) -> Iterator[tuple[str, str, str]]:
    """Each line inside a section, with single spaces around its words and brackets."""
    section, start, depth = "", 0, 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(re.findall(r"[()]|[^\s()]+", raw.partition("#")[0]))
        if not line or line.startswith("?"):
            continue
        if depth == 0:
            if not (match := _SECTION.fullmatch(line)):
                raise InputError(f'{source}:{number}: expected a section, such as "NODES ("')
            section, start = match[1], number
        elif line != ")" and depth == 1:
            yield section, f"{source}:{number}", line
        depth = max(depth + line.count("(") - line.count(")"), 0)
    if depth:
        raise InputError(f"{source}:{start}: the file ends inside {section}. Is it cut short?")
