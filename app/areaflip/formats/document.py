"""YAML or JSON as dicts, lists and strings, with the line of every value on request.

Every scalar stays text, so a node named ``NO``, ``010`` or ``1e3`` keeps its name; the schema
decides what is a number. Lines are found in a second pass, which only a faulty file pays for.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from areaflip.model.errors import InputError

Place = tuple[str | int, ...]
"""The keys and indices that lead to a value, such as ``("links", 3, "ends")``."""

Problem = tuple[Place, str]

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 2_000_000
_MAX_PROBLEMS_SHOWN = 20
_NULLS = frozenset({"", "~", "null"})
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document:
    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        try:
            self.data: Any = json.loads(
                text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_unique
            )
        except (ValueError, RecursionError):
            self.data = _Parser(text, source).parse()

    def error(self, problems: Iterable[Problem]) -> InputError:
        """One error that lists problems in file order, each with its line."""
        lines: dict[Place, int] = {(): 1}
        _Parser(self._text, self._source, lines).parse()
        found = set()
        for place, message in problems:
            while place not in lines:
                place = place[:-1]
            found.add((lines[place], _visible(message)))
        report = [f"{self._source}:{line}: {message}" for line, message in sorted(found)]
        if (hidden := len(report) - _MAX_PROBLEMS_SHOWN) > 0:
            report[_MAX_PROBLEMS_SHOWN:] = [f"{self._source}: and {hidden:,} more"]
        return InputError("\n".join(report))


def _visible(message: str) -> str:
    """The message on one line, with what a terminal would hide or obey spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")  # the YAML parser then says which, and where
    return mapping


class _Parser:
    """Builds values from libyaml's events, and notes their lines if given a dict for them."""

    def __init__(self, text: str, source: str, lines: dict[Place, int] | None = None) -> None:
        self._text, self._source, self._lines = text, source, lines
        self._events: Iterator[Any] = yaml.parse(text, _Loader)
        self._anchors: dict[str, tuple[Any, int]] = {}  # each value, and its size
        self._values = self._aliased_values = 0

    def parse(self) -> Any:
        try:
            next(self._events)  # the start of the stream
            if isinstance(next(self._events), yaml.StreamEndEvent):
                return None
            value = self._value(next(self._events), ())
            next(self._events)  # the end of the document
            if not isinstance(event := next(self._events), yaml.StreamEndEvent):
                raise self._error(event, "a second YAML document starts here; keep one a file")
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from error
        except yaml.reader.ReaderError as error:
            line = self._text.encode().count(b"\n", 0, error.position) + 1
            raise InputError(f"{self._source}:{line}: {error.reason}") from error
        return value

    def _value(self, event: Any, place: Place) -> Any:
        if self._lines is not None:
            self._lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if len(place) > MAX_DEPTH:
            raise self._error(event, f"values are nested more than {MAX_DEPTH} deep")
        values_before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(place)
        else:
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*place, len(value))))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _mapping(self, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a name, not a list, mapping or alias")
            if key.value in mapping:
                raise self._error(key, f'"{key.value}" is given twice. Remove or rename one')
            self._value(key, (*place, key.value))
            event = next(self._events)
            value = self._value(event, (*place, key.value))
            if key.value == "<<" and not key.style:
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise self._error(key, '"<<" merges mappings, and this is not one')
                    merged = part | merged
            elif isinstance(event, yaml.ScalarEvent) and not event.style and value in _NULLS:
                mapping[key.value] = None
            else:
                mapping[key.value] = value
        return merged | mapping if merged else mapping

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor} names no anchor that ends before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases expand to over {MAX_ALIASED_VALUES:,} values")
        return value

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {message}")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        message = f"{self._source}:{line}: not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        lines = self._text.split("\n")
        if "".join(lines[line - 1 : line]).lstrip(" ").startswith("\t"):
            message += ". Indent with spaces, not tabs"
        elif "\N{NO-BREAK SPACE}" in "".join(lines[max(line - 2, 0) : line]):
            message += ". This line or the one before has a no-break space; use a plain one"
        return InputError(message)
