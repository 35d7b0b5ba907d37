"""Changing values in YAML or JSON text, and leaving every other character as it is."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import yaml

from areaflip.formats.document import LINE_BREAK, Loader
from areaflip.formats.tidy_yaml import inline

_SURROGATE = re.compile(r"(?<=\\u)[dD][89a-fA-F]")  # JSON has them, and libyaml refuses them
_REST_OF_LINE = re.compile(r"[^\r\n]*")


@dataclass
class Span:
    """Where a value is in the text. A mapping's ``parts`` are its keys and values in turn."""

    event: Any
    start: int
    end: int
    parts: list["Span"] = field(default_factory=list)

    def pair(self, key: str) -> list["Span"]:
        """A key of this mapping and its value, or nothing."""
        places = range(0, len(self.parts), 2)
        return next((self.parts[n : n + 2] for n in places if self.parts[n].event.value == key), [])

    def entries(self, key: str) -> list["Span"]:
        """The items of the list under a key, or the values of the mapping."""
        if not (pair := self.pair(key)):
            return []
        is_mapping = isinstance(pair[1].event, yaml.MappingStartEvent)
        return pair[1].parts[1::2] if is_mapping else pair[1].parts


class TextEditor:
    """Collects changes, which must not overlap. `result` applies them."""

    def __init__(self, text: str) -> None:
        self._text, self._splices = text, list[tuple[int, int, str]]()
        self._line_starts = [0, *(found.end() for found in re.finditer(LINE_BREAK, text))]
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._is_json = bool(re.match(r'\s*\{\s*"', text))
        events: Iterator[Any] = yaml.parse(_SURROGATE.sub("00", text), Loader)
        self.root = self._span(next(e for e in events if isinstance(e, yaml.NodeEvent)), events)

    def result(self) -> str:
        pieces, done = list[str](), 0
        for start, end, new in sorted(self._splices, key=lambda splice: splice[:2]):
            pieces += self._text[done:start], new
            done = end
        return "".join([*pieces, self._text[done:]])

    def set(self, mapping: Span, values: Mapping[str, Any]) -> None:
        added = []
        for key, value in values.items():
            if pair := mapping.pair(key):
                self._splices.append((pair[0].end, pair[1].end, f": {self._written(value)}"))
            else:
                added.append(f"{self._written(key)}: {self._written(value)}")
        if not added:
            return
        if isinstance(mapping.event, yaml.AliasEvent):
            merged = ", ".join([f"<<: *{mapping.event.anchor}", *added])
            self._splices.append((mapping.start, mapping.end, f"{{{merged}}}"))
        elif mapping.event.flow_style:
            end = mapping.parts[-1].end
            self._splices.append((end, end, "".join(f", {pair}" for pair in added)))
        else:
            self._add_lines(mapping.end, mapping.parts[0].event.start_mark.column, added)

    def edit_list(
        self, key: str, instead: Mapping[int, Sequence[object]], added: Sequence[object]
    ) -> None:
        """In a top-level list, put any number of items in the place of some, and add more."""
        items, pair = self.root.entries(key), self.root.pair(key)
        if not items:
            self._start_list(key, added)
        elif pair[1].event.flow_style:
            self._edit_flow_list(items, instead, added)
        else:
            column = items[0].event.start_mark.column
            dash = self._text.rindex("-", 0, items[0].start)
            indent = dash - self._text.rfind("\n", 0, dash) - 1
            lead = "-".ljust(max(column - indent, 2))
            for index, new in instead.items():
                start = self._text.rindex("\n", 0, self._text.rindex("-", 0, items[index].start))
                start -= self._text[start - 1] == "\r"
                self._splices.append((start, self._line_end(items[index].end), ""))
                self._add_lines(items[index].end, indent, [lead + inline(x) for x in new])
            self._add_lines(items[-1].end, indent, [lead + inline(x) for x in added])

    def _start_list(self, key: str, items: Sequence[object]) -> None:
        if items and self.root.event.flow_style:
            self.set(self.root, {key: items})
        elif items:
            lines = [f"  - {inline(item)}" for item in items]
            if pair := self.root.pair(key):
                self._splices.append((pair[0].end, pair[1].end, ":"))
            end, column = (pair or [self.root])[-1].end, self.root.event.start_mark.column
            self._add_lines(end, column, lines if pair else [f"{key}:", *lines])

    def _edit_flow_list(
        self, items: list[Span], instead: Mapping[int, Sequence[object]], added: Sequence[object]
    ) -> None:
        gaps = [self._text[one.end : other.start] for one, other in pairwise(items)]
        usual = gaps[0] if gaps and "#" not in gaps[0] else ", "
        pieces: list[str] = []
        for index, (item, gap) in enumerate(zip(items, [*gaps, usual], strict=True)):
            if index in instead:
                pieces += (part for new in instead[index] for part in (self._written(new), usual))
            else:
                pieces += self._text[item.start : item.end], gap
        pieces += (part for new in added for part in (self._written(new), usual))
        self._splices.append((items[0].start, items[-1].end, "".join(pieces[:-1])))

    def _add_lines(self, after: int, indent: int, lines: list[str]) -> None:
        end = self._line_end(after)
        self._splices.append((end, end, "".join(self._newline + " " * indent + x for x in lines)))

    def _line_end(self, place: int) -> int:
        rest = _REST_OF_LINE.match(self._text, place)
        return rest.end() if rest else place

    def _written(self, value: object) -> str:
        if self._is_json or value is None:
            return json.dumps(value, ensure_ascii=False)
        return inline(value)

    def _span(self, event: Any, events: Iterator[Any]) -> Span:
        span = Span(event, self._place(event.start_mark), self._place(event.end_mark))
        if isinstance(event, yaml.CollectionStartEvent):
            while not isinstance(inner := next(events), yaml.CollectionEndEvent):
                span.parts.append(self._span(inner, events))
            # A block's end event comes after the comments that follow it.
            span.end = self._place(inner.end_mark) if event.flow_style else span.parts[-1].end
        elif getattr(event, "style", None) in ("|", ">"):
            span.end = span.start + len(self._text[span.start : span.end].rstrip())
        return span

    def _place(self, mark: Any) -> int:
        return self._line_starts[min(mark.line, len(self._line_starts) - 1)] + int(mark.column)
