"""The steps of a chaos drill. They follow from the seed, the network and whether BFD runs."""

import random
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from areaflip.lab import oracle
from areaflip.lab.chaos_networks import RENUMBERED, spare_links
from areaflip.lab.chaos_networks import VARIANTS as VARIANTS
from areaflip.lab.chaos_networks import variants as variants
from areaflip.model.network import Network

MOST_FAULTS = 3
DESTROYING = "area", "node", "link", "freeze", "ragged"

_WHOLE_EVERY = 25  # steps
_FAULT_WEIGHTS = {
    "area": 6,
    "node": 6,
    "link": 8,
    "freeze": 3,
    "ragged": 4,
    "isolate": 4,
    "delay": 2,
    "silence": 2,
    "flap": 3,
    "miswire": 3,
}
_WEIGHTS = _FAULT_WEIGHTS | {"repair": 32, "reload": 6, "kill": 4, "drain": 8}
_SECONDS = {"delay": (0.1, 0.4), "flap": (0.08, 0.4)}  # a flap is within the wait to restore
_WORDS = {
    "kill": "kill the controller",
    "reload": "reload plan {variant}",
    "ragged": "fail {names} piece by piece",
    "delay": "delay {names} by {seconds:g} s",
    "flap": "flap {names} every {seconds:g} s",
    **dict.fromkeys(("area", "node", "link"), "fail {names}"),
}


class ChaosStep(NamedTuple):
    """``during`` happens while a reload is under way, or while the controller is dead."""

    kind: str
    names: tuple[str, ...] = ()
    variant: int = 0  # the plan to reload, or the seed for the order of a ragged step
    during: "ChaosStep | None" = None
    seconds: float = 0.0  # a switch's delay, or a flap's period
    undoes: "tuple[ChaosStep, ...]" = ()  # the faults that a repair ends
    is_forced: bool = False  # whether a reload may stop services

    def __str__(self) -> str:
        words = _WORDS.get(self.kind, "{kind} {names}").format_map(
            self._asdict() | {"names": ", ".join(self.names)}
        )
        words += "; ".join(f'"{fault}"' for fault in self.undoes) + " by force" * self.is_forced
        return f"{words}, and meanwhile {self.during}" if self.during else words


def script(network: Network, seed: int, count: int, has_bfd: bool = True) -> Iterator[ChaosStep]:
    """Every kind of step comes up early. Everything is repaired now and then, and at the end."""
    writer = _Writer(network, seed, has_bfd)
    last_kill = count * 2 // 3  # leaves a long stretch in which to watch the controller's memory
    for number in range(1, count + 1):
        if (number % _WHOLE_EVERY == 0 or number == count) and writer.faults:
            yield ChaosStep("repair", undoes=tuple(writer.faults))
            writer.faults.clear()
        else:
            yield writer.next_step(may_kill=number <= last_kill, is_last=number == count)


class _Writer:
    def __init__(self, network: Network, seed: int, has_bfd: bool) -> None:
        self._network, self._rng = network, random.Random(seed)
        labels = [network.elements.label(element) for element in range(network.arcs.elements)]
        links, nodes = labels[: len(network.links)], labels[len(network.links) :]
        self._targets = {
            "area": list(network.domains.bit),
            "ragged": list(network.areas),
            "freeze": list(network.areas) * has_bfd,
            "node": nodes,
            **dict.fromkeys(("link", "silence", "flap"), links),
            "isolate": list(network.dpids),
            "delay": list(network.dpids),
        }
        self._meeting_at = {
            (links[one], links[other]): shared
            for (one, first), (other, second) in combinations(enumerate(network.links), 2)
            if len(shared := set(first.nodes) & set(second.nodes)) == 1
        }
        spare = {links[number] for number in spare_links(network, seed)}
        self._drainable = list(network.areas), nodes, [k for k in links if k not in spare] or nodes
        self.faults: list[ChaosStep] = []
        self._unseen = [*_FAULT_WEIGHTS, "reload", "drain"]  # the kinds to take first
        self._rng.shuffle(self._unseen)
        self._unseen.insert(2, "kill")
        self._variant, self._drained = 0, tuple[str, ...]()

    def next_step(self, may_kill: bool, is_last: bool) -> ChaosStep:
        kinds = [kind for kind in _WEIGHTS if self._is_possible(kind)]
        kinds = ["reload"] if is_last else [kind for kind in kinds if may_kill or kind != "kill"]
        kind = next((kind for kind in self._unseen if kind in kinds), None) or self._pick(kinds)
        self._unseen = [other for other in self._unseen if other != kind]
        if kind == "drain":
            return self._drain()
        if kind not in ("reload", "kill"):
            return self._change(kind)
        during, rng = None, self._rng
        if not is_last and rng.random() < 0.4:
            changes = filter(self._is_possible, (*_FAULT_WEIGHTS, "repair"))
            during = self._change(self._pick(list(changes)))
        if kind == "kill":
            return ChaosStep(kind, during=during)
        self._variant = rng.choice([n for n in range(RENUMBERED + 1) if n != self._variant])
        is_forced = self._variant != RENUMBERED and rng.random() < 0.3
        return ChaosStep(kind, variant=self._variant, during=during, is_forced=is_forced)

    def _drain(self) -> ChaosStep:
        rng = self._rng
        if rng.random() < len(self._drained) / 2:
            step, self._drained = ChaosStep("release", self._drained), ()
            return step
        names = {rng.choice(rng.choice(self._drainable)) for _ in range(rng.choice((1, 1, 2)))}
        self._drained = tuple(sorted({*self._drained, *names}))
        return ChaosStep("drain", tuple(sorted(names)))

    def _pick(self, kinds: list[str]) -> str:
        """A reload or a new controller waits long for an isolated switch, so that is made rare."""
        is_isolated = any(fault.kind == "isolate" for fault in self.faults)
        weights = _WEIGHTS | ({"reload": 1, "kill": 1} if is_isolated else {})
        return self._rng.choices(kinds, [weights[kind] for kind in kinds])[0]

    def _open(self, kind: str) -> list[tuple[str, ...]]:
        """What a fault can strike. Cables are swapped at a dead node if there is one."""
        struck = {name for fault in self.faults for name in fault.names}
        if kind != "miswire":
            return [(name,) for name in self._targets[kind] if name not in struck]
        destroyed = [f.names[0] for f in self.faults if f.kind in DESTROYING]
        network, dead = self._network, set[str]()
        if destroyed:
            dead = oracle.dead_nodes(network, network.elements.failure(destroyed))
        pairs = [pair for pair in self._meeting_at if struck.isdisjoint(pair)]
        return [pair for pair in pairs if self._meeting_at[pair] <= dead] or [*pairs]

    def _is_possible(self, kind: str) -> bool:
        if kind in _FAULT_WEIGHTS:
            return len(self.faults) < MOST_FAULTS and bool(self._open(kind))
        return kind != "repair" or bool(self.faults)

    def _change(self, kind: str) -> ChaosStep:
        rng = self._rng
        if kind == "repair":
            return ChaosStep(kind, undoes=(self.faults.pop(rng.randrange(len(self.faults))),))
        names, seconds = rng.choice(self._open(kind)), rng.choice(_SECONDS.get(kind, (0.0,)))
        self.faults.append(ChaosStep(kind, names, rng.randrange(1000), seconds=seconds))
        return self.faults[-1]
