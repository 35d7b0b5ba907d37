"""What the attributes of a whole graph say."""

from areaflip.importing.records import Part
from areaflip.importing.units import unit
from areaflip.model.units import parse_bandwidth, parse_delay, parse_length


def describe(part: Part, about: dict[str, str]) -> None:
    """Take a name, a credit and units from attributes whose keys are in lower case."""
    part.name = about.get("label") or about.get("name") or about.get("network") or part.name
    if "Topology Zoo" in about.get("creator", ""):
        part.credit = "The Internet Topology Zoo, by Knight, Nguyen, Falkner, Bowden and Roughan"
    parsers = {"capacity": parse_bandwidth, "delay": parse_delay, "length": parse_length}
    for role, parse in parsers.items():
        key = f"{role}_unit"  # as FNSS writes them
        if stated := unit(about.get(key) or None, parse, f"{part.source}: {key}"):
            part.links.units[role] = stated
