"""GML, as the Topology Zoo, NetworkX, igraph and yEd write it.

NetworkX's own reader refuses repeated labels and undeclared parallel links, which rules out most of
the Zoo. It also gives no line numbers.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from areaflip.importing.records import Part, describe
from areaflip.model import limits
from areaflip.model.errors import InputError

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,30};")


class _Entry(NamedTuple):
    key: str
    line: int
    value: "str | list[_Entry]"


def is_gml(text: str) -> bool:
    return re.search(r"(?im)(^|[ \t\"])graph\s*\[", text[:20_000]) is not None


def read_gml(text: str, source: str) -> Part:
    graphs = [entry for entry in _parse(text, source) if entry.key.lower() == "graph"]
    if len(graphs) != 1 or isinstance(graphs[0].value, str):
        line = graphs[-1].line if graphs else 1
        raise InputError(f'{source}:{line}: a GML file must hold one "graph [ ... ]"')
    part, about = Part(source, "GML"), {}
    for key, line, value in graphs[0].value:
        place = f"{source}:{line}"
        if isinstance(value, str):
            about[key.lower()] = value
        elif key.lower() == "node":
            fields = dict(_fields(value))
            keys = _take(fields, place, "node", "id")
            if fields.get("isGroup") != "1":  # yEd's frame around other nodes
                part.nodes.add(place, keys, fields)
        elif key.lower() == "edge":
            fields = dict(_fields(value))
            part.links.add(place, _take(fields, place, "edge", "source", "target"), fields)
    part.directed = about.get("directed") == "1" or None
    describe(part, about)
    return part


def _parse(text: str, source: str) -> list[_Entry]:
    stack = [_Entry("", 1, [])]
    key, line, key_line, seen = None, 1, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line, seen = line + text.count("\n", seen, match.start()), match.start()
        siblings = stack[-1].value
        assert isinstance(siblings, list)
        if token[0] == "#":
            continue
        if token == "]" and key is None and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not re.match(r"[^\W\d]", token):
                raise InputError(f"{source}:{line}: expected a key, and found {token[:40]}")
            key, key_line = token, line
        elif token == "[":
            if len(stack) > limits.MAX_DEPTH:
                raise InputError(f"{source}:{line}: {limits.TOO_DEEP}")
            stack.append(_Entry(key, key_line, []))
            siblings.append(stack[-1])
            key = None
        elif token == "]":
            raise InputError(f'{source}:{key_line}: "{key}" has no value')
        elif token[0] == '"' and not token[1:].endswith('"'):
            raise InputError(f"{source}:{line}: a quotation mark is never closed")
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            siblings.append(_Entry(key, key_line, value))
            key = None
    if key is not None or len(stack) > 1:
        what, start = (key, key_line) if key else stack[-1][:2]
        raise InputError(f'{source}:{start}: the file ends inside this "{what}". Is it cut short?')
    assert isinstance(stack[0].value, list)
    return stack[0].value


def _fields(entries: list[_Entry], prefix: str = "") -> Iterator[tuple[str, str]]:
    """NetworkX writes a list as a repeated key, so repeats are numbered: pos.0 and pos.1."""
    seen: dict[str, int] = {}
    for key, _, value in entries:
        if not isinstance(value, str):
            yield from _fields(value, f"{prefix}{key}.")
        elif value:
            if (number := seen.get(key, 0)) == 0:
                yield prefix + key, value
            if key == "pos":
                yield f"{prefix}{key}.{number}", value
            seen[key] = number + 1


def _take(fields: dict[str, str], place: str, kind: str, *keys: str) -> tuple[str, ...]:
    for key in keys:
        if key not in fields:
            raise InputError(f'{place}: this {kind} has no "{key}"')
    return tuple(map(fields.pop, keys))
