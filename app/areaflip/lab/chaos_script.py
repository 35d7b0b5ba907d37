"""The steps of a chaos drill. They follow from the seed and the network alone."""

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from areaflip.model.network import Network

MOST_FAULTS = 3
VARIANTS = 4

_WHOLE_EVERY = 25  # steps
_WEIGHTS = {
    "area": 3,
    "node": 3,
    "link": 4,
    "freeze": 2,
    "repair": 9,
    "reload": 3,
    "kill": 3,
    "drain": 1,
}
_FAULTS = "area", "node", "link", "freeze"


class ChaosStep(NamedTuple):
    """``during`` happens while a reload is under way, or while the controller is dead."""

    kind: str
    names: tuple[str, ...] = ()
    variant: int = 0
    during: "ChaosStep | None" = None

    def __str__(self) -> str:
        names = ", ".join(self.names)
        words = {
            "reload": f"reload plan {self.variant}",
            "kill": "kill the controller",
            **{kind: f"{kind} {names}" for kind in ("freeze", "repair", "drain", "release")},
        }.get(self.kind, f"fail {names}")
        return f"{words}, and meanwhile {self.during}" if self.during else words


def variants(network: Network, seed: int) -> list[Network]:
    """The network, then variants with the same cables and other services, protection and delays."""
    rng, made = random.Random(seed), [network]
    for _ in range(VARIANTS - 1):
        links = [
            replace(link, delay_us=link.delay_us * rng.choice((1, 1, 3))) for link in network.links
        ]
        services = [
            replace(
                service,
                bandwidth_bps=service.bandwidth_bps * rng.choice((1, 1, 2)),
                protection=rng.choice([service] * 3 + [rng.choice(network.services)]).protection,
            )
            for number, service in enumerate(network.services)
            if not number or rng.random() > 0.15
        ]
        made.append(replace(network, links=tuple(links), services=tuple(services)))
    return made


def script(network: Network, seed: int, count: int) -> Iterator[ChaosStep]:
    """Every kind of step comes up early. Everything is repaired now and then, and at the end."""
    writer = _Writer(network, random.Random(seed))
    last_kill = count * 2 // 3  # leaves a long stretch in which to watch the controller's memory
    for number in range(1, count + 1):
        if (number % _WHOLE_EVERY == 0 or number == count) and writer.faults:
            yield ChaosStep("repair", tuple(writer.faults))
            writer.faults.clear()
        else:
            yield writer.next_step(may_kill=number <= last_kill, is_last=number == count)


class _Writer:
    def __init__(self, network: Network, rng: random.Random) -> None:
        self._rng, self._areas, elements = rng, network.areas, network.elements
        labels = [elements.label(element) for element in range(network.arcs.elements)]
        self._choices = {
            "area": list(network.domains.bit),
            "freeze": list(network.areas),
            "link": labels[: len(network.links)],
            "node": labels[len(network.links) :],
        }
        self.faults: list[str] = []
        self._unseen = rng.sample([*_FAULTS, "reload"], 5)  # the kinds to take first
        self._unseen.insert(2, "kill")
        self._variant, self._drained = 0, tuple[str, ...]()

    def next_step(self, may_kill: bool, is_last: bool) -> ChaosStep:
        kinds = [kind for kind in _WEIGHTS if self._is_possible(kind)]
        kinds = ["reload"] if is_last else [kind for kind in kinds if may_kill or kind != "kill"]
        kind = next((kind for kind in self._unseen if kind in kinds), None) or self._pick(kinds)
        self._unseen = [other for other in self._unseen if other != kind]
        if kind == "drain":
            step = ChaosStep("release", self._drained) if self._drained else None
            self._drained = () if step else (self._rng.choice(self._areas),)
            return step or ChaosStep("drain", self._drained)
        if kind not in ("reload", "kill"):
            return self._change(kind)
        during = None
        if not is_last and self._rng.random() < 0.4:
            during = self._change(self._pick(list(filter(self._is_possible, (*_FAULTS, "repair")))))
        if kind == "reload":
            self._variant = (self._variant + self._rng.randrange(1, VARIANTS)) % VARIANTS
        return ChaosStep(kind, variant=self._variant, during=during)

    def _pick(self, kinds: list[str]) -> str:
        return self._rng.choices(kinds, [_WEIGHTS[kind] for kind in kinds])[0]

    def _open(self, kind: str) -> list[str]:
        return [name for name in self._choices[kind] if name not in self.faults]

    def _is_possible(self, kind: str) -> bool:
        if kind in _FAULTS:
            return len(self.faults) < MOST_FAULTS and bool(self._open(kind))
        return kind != "repair" or bool(self.faults)

    def _change(self, kind: str) -> ChaosStep:
        if kind == "repair":
            return ChaosStep(kind, (self.faults.pop(self._rng.randrange(len(self.faults))),))
        self.faults.append(self._rng.choice(self._open(kind)))
        return ChaosStep(kind, (self.faults[-1],))
