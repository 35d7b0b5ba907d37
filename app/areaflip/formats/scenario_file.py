"""Reading a scenario: timed failures and repairs, to be run several times (docs/scenarios.md)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field, ValidationError

from areaflip.formats.document import Document, Place, Problem
from areaflip.formats.files import decode, read_bytes
from areaflip.formats.schema_errors import explain
from areaflip.model.domains import split_names
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError, did_you_mean
from areaflip.model.fields import Delay, Name, Spec
from areaflip.model.network import Network
from areaflip.model.plan import Plan

VERSION = 1
MAX_REPEAT = 10_000

_ACTIONS = "fail", "freeze", "repair", "drain", "release"
_UNDOES = {"repair": ("fail", "freeze"), "release": ("drain",)}

_Names = Annotated[
    list[Name], Field(min_length=1), BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class _EventSpec(Spec):
    at: Delay
    fail: _Names | None = None
    freeze: _Names | None = None
    repair: _Names | None = None
    drain: _Names | None = None
    release: _Names | None = None


class _ScenarioSpec(Spec):
    version: Annotated[int, Field(ge=1)] = VERSION
    network: Name
    repeat: Annotated[int, Field(ge=1, le=MAX_REPEAT)] = 1
    services: _Names | None = None
    pcap: _Names | None = None
    events: Annotated[list[_EventSpec], Field(min_length=1)]


class ScenarioEvent(NamedTuple):
    at_s: float
    action: str
    target: Failure


@dataclass(frozen=True)
class Scenario:
    name: str
    plan: Plan
    repeat: int
    services: list[int]  # to time
    captured: list[int]  # links
    events: list[ScenarioEvent]


def read_scenario(path: Path, load: Callable[[str], Plan]) -> Scenario:
    """``load`` gives the plan of a network. Raises InputError, with a line for each problem."""
    keys = {*_ScenarioSpec.model_fields, *_EventSpec.model_fields}
    document = Document(decode(read_bytes(path), str(path)), str(path), keys)
    spec = _shape_of(document)
    is_file = not spec.network.startswith("topohub:")
    source = str(path.parent / spec.network) if is_file else spec.network
    if is_file and not Path(source).exists():
        raise document.error([(("network",), f"there is no file {source}")])
    reader = _Reader((plan := load(source)).network)
    services, captured = reader.services(spec.services or []), reader.links(spec.pcap or [])
    events = list(reader.events(spec.events))
    if reader.problems or document.faults:
        raise document.error(reader.problems)
    return Scenario(path.stem, plan, spec.repeat, services, captured, events)


def _shape_of(document: Document) -> _ScenarioSpec:
    if isinstance(document.data, dict) and "nodes" in document.data:
        raise document.error([((), 'this is a network. A scenario names one under "network"')])
    document.check_version(VERSION)
    try:
        return _ScenarioSpec.model_validate(document.data)
    except ValidationError as error:
        raise document.error(explain(error, _ScenarioSpec)) from None


class _Reader:
    """Looks names up in the network, and notes every one that is wrong."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.problems: list[Problem] = []

    def services(self, words: list[str]) -> list[int]:
        index = self._network.service_index
        names = dict.fromkeys(split_names(words, index))
        for name in (name for name in names if name not in index):
            advice = did_you_mean(name, index)
            self.problems.append((("services",), f'there is no service "{name}".{advice}'))
        return [index[name] for name in names if name in index]

    def links(self, words: list[str]) -> list[int]:
        count = len(self._network.links)
        if self._means_all(words):
            return list(range(count))
        named = self._failure(words, ("pcap",)) if words else Failure(0)
        if named.pattern or any(element >= count for element in named.elements):
            self.problems.append((("pcap",), 'pcap takes links, such as "A-B", or "all"'))
        return sorted(named.elements)

    def events(self, specs: list[_EventSpec]) -> Iterator[ScenarioEvent]:
        in_effect = dict.fromkeys(_UNDOES, Failure(0))
        for number, spec in enumerate(specs):
            place, actions = ("events", number), [a for a in _ACTIONS if getattr(spec, a)]
            if number and spec.at < specs[number - 1].at:
                self.problems.append((place, "this event is earlier than the one above it"))
            elif number and spec.at == specs[number - 1].at:
                advice = "An outage could be either's, so name all in one event or part them"
                self.problems.append((place, f"this event has the time of the one above. {advice}"))
            if len(actions) != 1:
                self.problems.append((place, f"an event needs just one of {', '.join(_ACTIONS)}"))
                continue
            words = getattr(spec, action := actions[0])
            undo = next(key for key, done in _UNDOES.items() if action in (key, *done))
            before = in_effect[undo]
            is_all = action == undo and self._means_all(words)
            target = before if is_all else self._failure(words, (*place, action))
            if complaint := self._problem_with(action, target, before, is_all):
                self.problems.append(((*place, action), complaint))
            in_effect[undo] = before.without(target) if action == undo else before.plus(target)
            yield ScenarioEvent(spec.at / 1e6, action, target)

    def _problem_with(
        self, action: str, target: Failure, in_effect: Failure, is_all: bool
    ) -> str | None:
        if action == "freeze" and not self._network.elements.are_areas(target):
            return "only whole areas can freeze"
        if action in ("drain", "release") and target.elements:
            return f"{action} takes areas and risks"
        if action in _UNDOES and (surplus := target.without(in_effect)):
            return f"no earlier event leaves {self._network.elements.in_words(surplus)} to {action}"
        return f"no earlier event leaves anything to {action}" if is_all and not target else None

    def _means_all(self, words: list[str]) -> bool:
        return words == ["all"] and not self._network.elements.knows("all")

    def _failure(self, words: list[str], place: Place) -> Failure:
        try:
            return self._network.elements.failure(words)
        except InputError as error:
            self.problems.append((place, str(error)))
            return Failure(0)
