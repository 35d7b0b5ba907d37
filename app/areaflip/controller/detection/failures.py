"""What has failed: quick to grow when the evidence comes, and careful to shrink after a repair."""

from collections.abc import Callable, Hashable, Iterable, Set

from areaflip.controller.detection.area_detector import AreaDetector
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.node_detector import NodeDetector
from areaflip.controller.detection.srlg_detector import SrlgDetector
from areaflip.model.domains import bits_of, union
from areaflip.model.plan import Plan

_RECHECK_S = 1.0


class Failures:
    """Areas, risks and single nodes follow the same rules, so each is one bit of one integer.

    The failure domains come first, and then the nodes. Nodes are watched only if some scheme has
    configurations for them.
    """

    def __init__(self, plan: Plan, evidence: Evidence, damping: Damping) -> None:
        network, domains = plan.network, plan.network.domains
        self._evidence, self._damping, self._domains = evidence, damping, domains
        self._areas, self._srlgs = AreaDetector(network, evidence), SrlgDetector(network, evidence)
        watched = network.node_index if len(plan.table_ids) > len(plan.patterns) else {}
        self._node_detector = NodeDetector(network, evidence) if watched else None
        self._all_domains = (1 << len(domains.bit)) - 1
        self._node_bit = {node: 1 << len(domains.bit) + n for node, n in watched.items()}
        self._members = domains.nodes | {bit: [node] for node, bit in self._node_bit.items()}
        self._proven = self._presumed = self._down_now = 0
        self._proven_at: dict[int, float] = {}
        self._restore_at: dict[int, float] = {}
        self._held_back: dict[int, list[str]] = {}

    @property
    def bits(self) -> int:
        """The pattern of failed areas and risks."""
        return (self._proven | self._presumed) & self._all_domains

    @property
    def nodes(self) -> frozenset[str]:
        return self._nodes_in(self._proven | self._presumed)

    @property
    def is_sure(self) -> bool:
        return not self._presumed

    def switches(self) -> set[str]:
        return {s for bit in bits_of(self._proven | self._presumed) for s in self._members[bit]}

    def covers(self, switch: str) -> bool:
        """Whether a switch has failed, alone or with a failure domain."""
        return bool(self._bits_of(switch) & (self._proven | self._presumed))

    def weigh(self, now: float, afresh: bool = False) -> None:
        """Take in new evidence at once.

        When one area is proven down, the others that are reported down at that moment are presumed
        down with it. One disaster then costs one flip, though its reports trickle in. A presumed
        area is back as soon as it speaks, and so is one that the first reports of a risk were
        mistaken for. ``afresh`` drops all earlier conclusions: while the switches connect, the
        evidence may be only a part of an old picture.
        """
        if afresh:
            self._proven = self._presumed = 0
        down, suspects = self._areas.detect(self._proven, 0, now)
        hasty = 0
        if risks := self._srlgs.detect(down, self._proven, now):
            if risks & ~self._proven:
                recent = (bit for bit, at in self._proven_at.items() if now - at < SUSPICION_S)
                hasty = union(recent) & self._all_domains
            self._proven &= ~hasty
            down, suspects = self._areas.detect(self._proven, risks, now)
        found = self._node_detector.detect(now) if self._node_detector else ((), ())
        nodes_down, nodes_suspected = map(self._bits_of_nodes, found)
        known = self._proven | self._presumed
        self._presumed = union(
            some if proof & ~known else some & self._presumed
            for proof, some in ((down | risks, suspects), (nodes_down, nodes_suspected))
        )
        self._down_now = down | risks | nodes_down
        for bit in bits_of(self._down_now & ~self._proven):
            self._proven_at[bit] = now
            if not (bit & hasty or afresh):
                self._damping.failed(self._name(bit), now)
        self._proven |= self._down_now
        self._presumed &= ~self._proven

    def assume(self, bits: int, nodes: Iterable[str] = ()) -> None:
        """Take these to have failed, on an earlier controller's word."""
        self._proven |= bits | self._bits_of_nodes(nodes)

    def waits_s(self) -> dict[str, float]:
        """The failed areas and risks that have flapped, and how long each must now be steady."""
        names = self._domains.names(self._proven & self._all_domains)
        return {name: self._damping.wait_s(name) for name in names if self._damping.is_damped(name)}

    def held_back(self) -> dict[str, list[str]]:
        """What is repaired and still counts as failed, with the services that going back stops."""
        return {
            (self._domains.names(bit) if bit & self._all_domains else self._members[bit])[0]: names
            for bit, names in self._held_back.items()
        }

    def disturb(self, bits: int, *switches: str) -> None:
        """Something has changed in these, so their wait to restore starts again."""
        bits |= union(map(self._bits_of, switches))
        for bit in [bit for bit in self._restore_at if bit & bits]:
            del self._restore_at[bit]
            self._held_back.pop(bit, None)

    def restore(
        self, settled: Set[str], would_stop: Callable[[int, frozenset[str]], list[str]], now: float
    ) -> None:
        """The one rule for going back: steady for its wait, tables in place, and no harm done.

        ``would_stop`` names services, given the pattern and the nodes that would be left as failed.
        """
        self.disturb(~self._proven)
        due, domains_of = 0, self._domains.of_switch
        for bit in bits_of(self._proven):
            members = self._members[bit]
            if bit & self._all_domains:  # a node that another domain keeps down can show nothing
                members = [node for node in members if not domains_of[node] & self._down_now]
            returned = self._evidence.responsive.intersection(members)
            wait_s = self._damping.wait_s(self._name(bit))
            if bit & self._down_now or (members and not returned) or not returned <= settled:
                self.disturb(bit)
            elif now >= self._restore_at.setdefault(bit, now + wait_s):
                due |= bit
                self._restore_at[bit] = now + _RECHECK_S
        for bits in dict.fromkeys([due, *bits_of(due)]):
            left = (self._proven | self._presumed) & ~bits
            if not bits & self._proven:
                continue
            if names := would_stop(left & self._all_domains, self._nodes_in(left)):
                self._held_back |= dict.fromkeys(bits_of(bits), names)
            else:
                self._proven &= ~bits
                self.disturb(bits)

    def _bits_of(self, switch: str) -> int:
        return self._domains.of_switch.get(switch, 0) | self._node_bit.get(switch, 0)

    def _bits_of_nodes(self, nodes: Iterable[str]) -> int:
        return union(self._node_bit.get(node, 0) for node in nodes)

    def _nodes_in(self, bits: int) -> frozenset[str]:
        return frozenset(self._members[bit][0] for bit in bits_of(bits & ~self._all_domains))

    def _name(self, bit: int) -> Hashable:
        is_domain = bit & self._all_domains
        return self._domains.names(bit)[0] if is_domain else ("node", *self._members[bit])
