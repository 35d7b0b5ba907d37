"""GraphML, as the Topology Zoo, NetworkX, Gephi and yEd write it."""

from areaflip.importing.readers.xml_tree import Element
from areaflip.importing.records import Part, describe
from areaflip.model.errors import InputError


def read_graphml(root: Element, source: str) -> Part:
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise InputError(f"{root.place}: holds {len(graphs)} graphs, and a network is one")
    for hyperedge in root.below("hyperedge"):
        raise InputError(f"{hyperedge.place}: a hyperedge is no link. Put a node in its middle")
    keys = _Keys(root)
    part = Part(source, "GraphML")
    for node in root.below("node"):
        if not any(node.below("node")):  # else it only groups others
            part.nodes.add(node.place, node.needs("id"), keys.fields(node))
    for edge in root.below("edge"):
        part.links.add(edge.place, edge.needs("source", "target"), keys.fields(edge))
    part.directed = graphs[0].attributes.get("edgedefault") == "directed" or None
    describe(part, keys.fields(graphs[0]))
    return part


class _Keys:
    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
        for key in root.below("key"):
            (key_id,) = key.needs("id")
            name = self._names[key_id] = key.attributes.get("attr.name", key_id)
            for kind, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (kind, "all") and key.text_of("default"):
                    defaults[name] = key.text_of("default")

    def fields(self, element: Element) -> dict[str, str]:
        fields = dict(self._defaults[element.tag])
        for data in (child for child in element.children if child.tag == "data"):
            key_id = data.attributes.get("key", "")
            if data.text:
                fields[self._names.get(key_id, key_id)] = data.text
            if label := data.text_of("NodeLabel") or data.text_of("EdgeLabel"):  # from yEd
                fields.setdefault("label", label)
            for box in data.below("Geometry"):
                fields |= {f"graphics.{axis}": box.attributes.get(axis, "") for axis in "xy"}
        return fields
