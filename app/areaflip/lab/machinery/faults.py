"""All that the lab can break, as the bits of one integer: hazards first, then single parts."""

from collections import Counter
from collections.abc import Collection

from areaflip.model.errors import InputError
from areaflip.model.hazards import bits_of, union
from areaflip.model.network import Network, Port
from areaflip.model.parts import Failure

_MAX_RACKS = 253  # each has an address beside the controller's
_MAX_PATCHED = 16  # switches. Open vSwitch follows a packet through only 64 tables and groups


def freezable(network: Network, names: Collection[str], lead: str = "") -> int:
    """The pattern of these areas. Nothing smaller has a daemon of its own to stop."""
    failure = network.parts.failure(names, lead)
    if not network.parts.are_areas(failure):
        raise InputError(f"{lead}only whole areas can freeze")
    return failure.pattern


class Faults:
    """The nodes named ``apart`` get a rack each, so that they can lose power alone."""

    def __init__(self, network: Network, apart: Collection[str] = ()) -> None:
        self._far_end = network.far_end
        arcs, self._first_part = network.arcs, len(network.hazards.bit)
        self.of_node = {n: self._bit(arcs.links + i) for n, i in network.node_index.items()}
        self.of_rack = {
            switch: pattern | (self.of_node[switch] if switch in apart else 0)
            for switch, pattern in network.hazards.of_switch.items()
        }
        self.of_port = {
            port: arcs.hazards[arc]
            | union(map(self._bit, arcs.parts_ahead(arc) + arcs.parts_ahead(arc ^ 1)))
            for arc, port in enumerate(arcs.port)
        }
        if (racks := len(set(self.of_rack.values()))) > _MAX_RACKS:
            raise InputError(
                f"the areas and risks of {network.name} cut it into {racks} parts that can fail "
                f"apart, and the lab runs at most {_MAX_RACKS}. Leave some risks out"
            )

    def inner_ports(self, failure: Failure) -> set[Port]:
        """Those of the cables within one small rack, unless a failure may take them without it."""
        bits, sizes = self.bits(failure), Counter(self.of_rack.values())
        return {
            near
            for near, far in self._far_end.items()
            if (rack := self.of_rack[near.switch]) == self.of_rack[far.switch]
            if sizes[rack] <= _MAX_PATCHED and not self.of_port[near] & bits & ~rack
        }

    def bits(self, failure: Failure) -> int:
        return failure.pattern | union(map(self._bit, failure.parts))

    def failure(self, bits: int) -> Failure:
        parts = (bit.bit_length() - 1 for bit in bits_of(bits >> self._first_part))
        return Failure(bits & (1 << self._first_part) - 1, frozenset(parts))

    def _bit(self, part: int) -> int:
        return 1 << self._first_part + part
