"""YAML or JSON as dicts, lists and strings, with the line of every value on request.

Every scalar stays text, so a node named ``NO``, ``010`` or ``1e3`` keeps its name; the schema
decides what is a number. Lines are found in a second pass, which only a faulty file pays for.
"""

import json
import re
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import Any

import yaml

from areaflip.model import limits
from areaflip.model.errors import InputError, listed

Place = tuple[str | int, ...]
"""The keys and indices that lead to a value, such as ``("links", 3, "ends")``."""

Problem = tuple[Place, str]

_NULLS = frozenset({"", "~", "null"})
_SURROGATE_PAIR = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_COMMA_ADVICE = "Between braces a comma ends a value: quote such a name, and write 2.5 for 2,5"
LINE_BREAK = "\r\n|[\r\n\x85\u2028\u2029]"
Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document:
    """A parsed file. ``faults`` has the line and message of each mistake that did not stop parsing.

    A repeated key is such a mistake. So is a key without a colon: in ``{name: a, b}``, "b" is
    probably the rest of a value with a comma. One of the ``known_keys`` is just taken as empty.
    """

    def __init__(self, text: str, source: str, known_keys: Container[str] = ()) -> None:
        self._text, self._source = text, source
        self.faults: list[tuple[int, str]] = []
        try:
            self.data: Any = json.loads(
                text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_unique
            )
        except (ValueError, RecursionError):
            parser = _Parser(text, source)
            self.data, self.faults = parser.parse(), parser.faults
            self.faults += (
                (line, f'"{key}" has no value. {_COMMA_ADVICE}')
                for line, key in parser.bare_keys
                if key not in known_keys
            )

    def error(self, problems: Iterable[Problem]) -> InputError:
        """One error that lists the faults and these problems in file order, each with its line."""
        found = set(self.faults)
        for place, message in problems:
            found.add((self.line_of(place), message))
        return listed([f"{self._source}:{n}: {text}" for n, text in sorted(found)], self._source)

    def check_version(self, newest: int) -> None:
        """Refuse a file whose "version" is above the newest that this release reads."""
        version = self.data.get("version") if isinstance(self.data, dict) else None
        if isinstance(version, str) and version.isdecimal() and float(version) > newest:
            message = f"the file has version {version}, and this areaflip reads up to {newest}"
            raise self.error([(("version",), f"{message}. Upgrade areaflip")])

    def line_of(self, place: Place) -> int:
        while place not in self._lines:
            place = place[:-1]
        return self._lines[place]

    @cached_property
    def _lines(self) -> dict[Place, int]:
        lines: dict[Place, int] = {(): 1}
        # JSON may spell a character as two escapes, which YAML refuses.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), self._text)
        _Parser(text, self._source, lines).parse()
        return lines


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")  # the YAML parser then says which, and where
    return mapping


class _Parser:
    """Builds values from libyaml's events, and notes their lines if given a dict for them."""

    def __init__(self, text: str, source: str, lines: dict[Place, int] | None = None) -> None:
        self._text, self._source, self._lines = text, source, lines
        self._events: Iterator[Any] = yaml.parse(text, Loader)
        self._anchors: dict[str, tuple[Any, int]] = {}  # each value, and its size
        self._values = self._aliased_values = 0
        self._most_aliased = limits.EXPANSION.value
        self.bare_keys: list[tuple[int, str]] = []
        self.faults: list[tuple[int, str]] = []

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
        if len(place) > limits.MAX_DEPTH:
            raise self._error(event, limits.TOO_DEEP)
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
        lines: dict[str, int] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a name, not a list, mapping or alias")
            self._value(key, (*place, key.value))
            event = next(self._events)
            value = self._value(event, (*place, key.value))
            if key.value == "<<" and not key.style:
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise self._error(key, '"<<" merges mappings, and this is not one')
                    merged = part | merged
            elif key.value in mapping:
                again = f'"{key.value}" is given twice, first on line {lines[key.value]}'
                self.faults.append((line, f"{again}. Remove or rename one"))
            elif isinstance(event, yaml.ScalarEvent) and not event.style and value in _NULLS:
                mapping[key.value] = None
                if not value and not self._has_colon(key):
                    self.bare_keys.append((line, key.value))
            else:
                mapping[key.value] = value
            lines.setdefault(key.value, line)
        return merged | mapping if merged else mapping

    def _has_colon(self, key: Any) -> bool:
        rest: str = self._text_lines[key.end_mark.line][key.end_mark.column :]
        return rest.lstrip().startswith(":")

    @cached_property
    def _text_lines(self) -> list[str]:
        return re.split(LINE_BREAK, self._text)

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor} names no anchor that ends before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > self._most_aliased:
            too_many = f"aliases expand to over {self._most_aliased:,} values"
            raise self._error(event, f"{too_many}. {limits.EXPANSION.advice}")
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
