"""All that the lab can break, as the bits of one integer: failure domains, then elements."""

from collections import Counter
from collections.abc import Collection

from areaflip.model.domains import bits_of, union
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.model.network import Network, Port

_MAX_INSTANCES = 253  # each has an address beside the controller's
_MAX_PATCHED = 16  # switches. Open vSwitch follows a packet through only 64 tables and groups


class Faults:
    """Each node in ``apart`` gets its own Open vSwitch instance, so it can lose power alone."""

    def __init__(self, network: Network, apart: Collection[str] = ()) -> None:
        self._far_end = network.far_end
        arcs, self._first_element = network.arcs, len(network.domains.bit)
        self.of_node = {n: self._bit(arcs.links + i) for n, i in network.node_index.items()}
        self.of_instance = {
            switch: pattern | (self.of_node[switch] if switch in apart else 0)
            for switch, pattern in network.domains.of_switch.items()
        }
        self.of_port = {
            port: arcs.domains[arc]
            | union(map(self._bit, arcs.elements_ahead(arc) + arcs.elements_ahead(arc ^ 1)))
            for arc, port in enumerate(arcs.port)
        }
        if (instances := len(set(self.of_instance.values()))) > _MAX_INSTANCES:
            raise InputError(
                f"the areas and risks of {network.name} cut it into {instances} parts that can "
                f"fail apart, and the lab runs at most {_MAX_INSTANCES}. Leave some risks out"
            )

    def inner_ports(self, failure: Failure) -> set[Port]:
        """The ports of cables inside a small instance that ``failure`` cuts only along with it."""
        bits, sizes = self.bits(failure), Counter(self.of_instance.values())
        return {
            near
            for near, far in self._far_end.items()
            if (instance := self.of_instance[near.switch]) == self.of_instance[far.switch]
            if sizes[instance] <= _MAX_PATCHED and not self.of_port[near] & bits & ~instance
        }

    def bits(self, failure: Failure) -> int:
        return failure.pattern | union(map(self._bit, failure.elements))

    def failure(self, bits: int) -> Failure:
        elements = (bit.bit_length() - 1 for bit in bits_of(bits >> self._first_element))
        return Failure(bits & (1 << self._first_element) - 1, frozenset(elements))

    def _bit(self, element: int) -> int:
        return 1 << self._first_element + element
