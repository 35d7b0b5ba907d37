"""Traffic counters as the API's JSON and as Prometheus series (docs/counters.md)."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from math import inf, isnan
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from areaflip.controller.counters.readings import Traffic
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.controller.messages import COUNTERS
from areaflip.model.network import Network, Service

MOST_EXPORTED_LINKS = 1000

_AT_A_TIME = 50  # services or links. Then the event loop listens to the switches again
_BYTES, _DROPPED_BYTES = COUNTERS.index("bytes"), COUNTERS.index("dropped_bytes")
# For each series: its name, its key in the JSON, and its meaning.
_SERVICE_SERIES = (
    ("bytes_total", "bytes", "That this end has sent, with those dropped"),
    ("dropped_bytes_total", "dropped_bytes", "Above the service's bandwidth"),
    ("dropped_packets_total", "dropped_packets", "Above the service's bandwidth"),
    ("counters_age_seconds", "age_s", "Since they were read, or +Inf"),
)
_LINK_SERIES = (
    ("bytes_total", "bytes", "That this end has sent"),
    ("load_ratio", "load", "The measured rate as a share of the capacity"),
    ("counters_age_seconds", "age_s", "Since they were read, or +Inf"),
)
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Json = dict[str, Any]
_T = TypeVar("_T")


class CountersQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    kind: Literal["services", "links"] | None = None
    name: str | None = None
    dropping: bool = False
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(1000, ge=0, le=1000)


class CounterViews:
    """For any thread. ``in_loop`` has the event loop call a function, and returns its result."""

    def __init__(
        self,
        supervisor: Supervisor,
        in_loop: Callable[[Callable[[], Any]], Any],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._supervisor, self._counters = supervisor, supervisor.counters
        self._in_loop, self._clock = in_loop, clock

    def page(self, query: CountersQuery) -> _Json:
        network, since = self._in_loop(lambda: (self._network(), self._counters.since))
        services = self._service_numbers(network, query) if query.kind != "links" else ()
        links: Sequence[int] = range(len(network.links))
        if query.kind == "services" or query.dropping:
            links = ()
        elif query.name is not None:
            links = [n for n in links if network.elements.names[n] == query.name]
        page = slice(query.offset, query.offset + query.limit)
        return {
            "since": None if isnan(since) else since + time.time() - self._clock(),
            "total_services": len(services),
            "total_links": len(links),
            "services": self._each(self._service, [network.services[n] for n in services[page]]),
            "links": self._each(partial(self._link, network), links[page]),
        }

    def exposition(self) -> bytes:
        """The text is made here, since Prometheus's client would hold up a flip with so much."""
        counters = self._counters
        network, exported, of_all = self._in_loop(
            lambda: (self._network(), counters.services.exported, counters.of_all_meters.tolist())
        )
        numbers = range(min(len(network.links), MOST_EXPORTED_LINKS))
        services = self._each(self._service, exported)
        links = self._each(partial(self._link, network), numbers)
        left_out = (
            ('{kind="service"}', max(len(network.services) - len(services), 0)),
            ('{kind="link"}', len(network.links) - len(links)),
        )
        families = [
            *_families("service", _SERVICE_SERIES, services),
            *_families("link", _LINK_SERIES, links),
            _family("counters_left_out", "Services and links without series", left_out),
        ]
        for name, count in zip(COUNTERS, of_all, strict=True):
            meaning = "Of all services, as far as their meters have been read"
            families.append(_family(f"meter_{name}_total", meaning, [("", count)]))
        return "".join(families).encode()

    def _network(self) -> Network:
        return self._supervisor.controller.plan.network

    def _service_numbers(self, network: Network, query: CountersQuery) -> Sequence[int]:
        if query.dropping:
            names = self._in_loop(lambda: self._counters.services.dropping())
            time.sleep(0)
            names = names if query.name is None else {query.name}.intersection(names)
        elif query.name is None:
            return range(len(network.services))
        else:
            names = [query.name]
        return [n for n in map(network.service_index.get, names) if n is not None]

    def _each(self, view: Callable[[_T], _Json], things: Sequence[_T]) -> list[_Json]:
        found: list[_Json] = []
        for first in range(0, len(things), _AT_A_TIME):
            found += self._in_loop(partial(list, map(view, things[first : first + _AT_A_TIME])))
        return found

    def _service(self, service: Service) -> _Json:
        evidence, directions = self._supervisor.controller.evidence, []
        for side in (0, 1):
            traffic = self._counters.of_service(service.name, side, evidence, self._clock())
            directions.append(_direction(service.ends[side], service.ends[1 - side], traffic))
        return {
            "name": service.name,
            "bandwidth_bps": service.bandwidth_bps,
            "directions": directions,
        }

    def _link(self, network: Network, number: int) -> _Json:
        link, evidence, directions = network.links[number], self._supervisor.controller.evidence, []
        for near, far in (link.ends, link.ends[::-1]):
            traffic = self._counters.of_port(near, evidence, self._clock())
            direction = _direction(near.switch, far.switch, traffic)
            del direction["dropped_bytes"], direction["dropped_bps"]
            rate_bps = direction["rate_bps"]
            directions.append(direction | {"load": rate_bps and rate_bps / link.capacity_bps})
        name = network.elements.names[number]
        return {"name": name, "capacity_bps": link.capacity_bps, "directions": directions}


def _direction(source: str, target: str, traffic: Traffic) -> _Json:
    totals, per_s, age_s = traffic
    rate, dropped = per_s[_BYTES], per_s[_DROPPED_BYTES]
    return {
        "from": source,
        "to": target,
        **dict(zip(COUNTERS, totals, strict=True)),
        "rate_bps": None if rate is None else round(8 * rate),
        "dropped_bps": None if dropped is None else round(8 * dropped),
        "age_s": age_s and round(age_s, 3),
    }


def _families(
    kind: str, series: Iterable[tuple[str, str, str]], views: list[_Json]
) -> Iterator[str]:
    """An unknown count has no sample. Its age has, so that an alert can tell."""
    labelled = [
        (f'{{{kind}="{_escaped(view["name"])}",from="{_escaped(each["from"])}"}}', each)
        for view in views
        for each in view["directions"]
    ]
    for name, key, meaning in series:
        time.sleep(0)  # on Ryu this thread is green, and runs until it sleeps
        unknown = inf if key == "age_s" else None
        samples = ((at, unknown if each[key] is None else each[key]) for at, each in labelled)
        yield _family(f"{kind}_{name}", meaning, samples)


def _escaped(label: str) -> str:
    return label.translate(_ESCAPES)


def _family(name: str, meaning: str, samples: Iterable[tuple[str, float | None]]) -> str:
    name, kind = f"areaflip_{name}", "counter" if name.endswith("_total") else "gauge"
    lines = (
        f"{name}{labels} {'+Inf' if value == inf else value}\n"
        for labels, value in samples
        if value is not None
    )
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{''.join(lines)}"
