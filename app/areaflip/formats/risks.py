"""Finding the nodes and links of the SRLG that an entry under ``risks`` describes."""

from collections import defaultdict
from collections.abc import Sequence

from areaflip.formats.schema import RiskSpec
from areaflip.model.geography import Circle, Point, distance_km
from areaflip.model.network import Link, Node, Srlg


class RiskResolver:
    def __init__(self, nodes: Sequence[Node], links: Sequence[Link]) -> None:
        self._order = {node.name: place for place, node in enumerate(nodes)}
        self._points = points = {node.name: node.point for node in nodes if node.point}
        self._links: dict[tuple[str, ...], list[int]] = defaultdict(list)  # by name, and by ends
        self._spans: list[tuple[int, str, str, float]] = []
        for index, link in enumerate(links):
            one, other = link.nodes
            for key in ((one, other), (other, one), *([(link.name,)] if link.name else [])):
                self._links[key].append(index)
            if one in points and other in points:
                self._spans.append((index, one, other, distance_km(points[one], points[other])))

    def resolve(self, name: str, spec: RiskSpec) -> Srlg:
        nodes = set(spec.nodes)
        links = {index for key in spec.links for index in self._links[key]}
        circle = None
        if spec.circle:
            circle = Circle(Point(spec.circle.lat, spec.circle.lon), spec.circle.radius)
            points = self._points
            gap_km = {n: distance_km(circle.centre, points[n]) - circle.radius_km for n in points}
            nodes.update(node for node in points if gap_km[node] <= 0)
            links.update(
                index
                for index, one, other, length_km in self._spans
                if one not in nodes and other not in nodes
                if gap_km[one] + gap_km[other] <= length_km + 1  # long enough to reach the circle
                and circle.cuts(points[one], points[other])
            )
        in_order = sorted(nodes, key=self._order.__getitem__)
        return Srlg(name, tuple(in_order), tuple(sorted(links)), circle)
