"""YAML as a person would write it: one node, link or service a line, and few quotes.

PyYAML's emitter cannot keep an entry on one line inside a block. It also
leaves ``1e3`` and ``09`` bare, which YAML 1.2 tools then read as numbers.
"""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from areaflip.model.errors import visible

_ONE_A_LINE = ("nodes", "links", "sites", "services", "risks")
_LONGEST_KEY = 250  # a YAML parser looks only so far ahead for the colon, perhaps counting bytes
_BREAK = "\n  "
_BARE = re.compile(r"(\w[\w.+/()-]*)( [\w.+/()-]+)*")
_TYPED = re.compile(  # what some version of YAML takes for a number, a date, a boolean or null
    r"[\d_][\d_.e+-]*|0[xob]\w+|y|n|yes|no|true|false|on|off|null", re.IGNORECASE
)


def tidy_yaml(document: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """The text of a document, under some lines of comment.

    >>> print(tidy_yaml({"nodes": {"NO": {"area": 1}, "New York": {"area": "010"}}}), end="")
    nodes:
      "NO": {area: 1}
      New York: {area: "010"}
    """
    lines = [f"# {visible(comment)}" for comment in comments]
    for key, value in document.items():
        if key not in _ONE_A_LINE or not value:
            lines.append(f"{key}: {inline(value)}")
        elif isinstance(value, Mapping):
            lines += [f"{key}:", *(f"  {_pair(k, v, _BREAK)}" for k, v in value.items())]
        else:
            lines += [f"{key}:", *(f"  - {inline(entry)}" for entry in value)]
    return "\n".join(lines) + "\n"


def _pair(key: Any, value: Any, before_colon: str = " ") -> str:
    name = inline(key)
    if len(name) > _LONGEST_KEY:
        name = f"? {name}{before_colon}"
    return f"{name}: {inline(value)}"


def inline(value: Any) -> str:
    if isinstance(value, str):
        return value if _BARE.fullmatch(value) and not _TYPED.fullmatch(value) else _quoted(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(_pair(key, item) for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return f"{Decimal(repr(value)):f}"
    return str(value).lower()


def _quoted(text: str) -> str:
    return '"{}"'.format(visible(text.replace("\\", "\\\\").replace('"', '\\"')))
