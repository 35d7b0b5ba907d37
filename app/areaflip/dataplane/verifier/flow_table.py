"""One table of the switch model. It finds flows with one hash lookup for each set of fields."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from operator import attrgetter, itemgetter

from areaflip.dataplane.entries import Flow, Match
from areaflip.dataplane.verifier.packet import FIELDS, SEALED, Mishandled, Packet

_LABEL = FIELDS.index("mpls_label")
_priority = attrgetter("priority")
_Key = Callable[[tuple[int | None, ...]], Hashable]


class FlowTable:
    def __init__(self, flows: Iterable[Flow]) -> None:
        shapes: dict[tuple[str, ...], dict[Hashable, list[Flow]]] = defaultdict(dict)
        self._has_metadata = False
        for flow in flows:
            names, values, _ = zip(*flow.match, strict=True) if flow.match else ((), (), ())
            if "metadata" in names:
                self._has_metadata, place = True, names.index("metadata")
                names, values = (each[:place] + each[place + 1 :] for each in (names, values))
            shapes[names].setdefault(values[0] if len(values) == 1 else values, []).append(flow)
        fields = {field for shape in shapes for field in shape}
        self._unknown, self._reads_labels = fields.difference(FIELDS), "mpls_label" in fields
        self._shapes = [] if self._unknown else [(_key(each), shapes[each]) for each in shapes]

    def candidates(self, packet: Packet) -> list[Flow]:
        """The flows that match in all but metadata, highest priority first."""
        values = packet.fields()
        flows: list[Flow] = []
        if self._unknown:
            raise Mishandled(f"matches the unknown field {min(self._unknown)}")
        if self._reads_labels and values[_LABEL] == SEALED:
            raise Mishandled("looks at a sealed label")
        for key, shape in self._shapes:
            flows += shape.get(key(values), ())
        if len(flows) > 1:
            flows.sort(key=_priority, reverse=True)
            if len(set(map(_priority, flows))) < len(flows):
                raise Mishandled("has two flows of one priority that both match")
        return flows

    def lookup(self, packet: Packet) -> Flow | None:
        """The flow for a packet whose metadata is still 0."""
        for flow in self.candidates(packet):
            if not self._has_metadata or all(
                holds(match, 0) for match in flow.match if match.field == "metadata"
            ):
                return flow
        return None


def holds(match: Match, value: int) -> bool:
    return match.value == (value if match.mask is None else value & match.mask)


def _key(fields: tuple[str, ...]) -> _Key:
    return itemgetter(*map(FIELDS.index, fields)) if fields else lambda _: ()
