"""The page, as one file that needs no other.

The scripts in ``static/`` are joined, in the order given here, and share one scope. There is no
build step. The page's Content Security Policy blocks all other scripts and all other origins.
"""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any, Literal

Mode = Literal["controller", "lab", "report"]

_SHARED = "dom", "viewport", "labels", "map", "cursor", "header", "services"
_SCRIPTS: dict[Mode, tuple[str, ...]] = {
    "controller": (*_SHARED, "timeline", "traffic", "live", "main"),
    "lab": (*_SHARED, "timeline", "traffic", "live", "main"),
    "report": (*_SHARED, "findings", "report", "main"),
}


def page(mode: Mode, data: dict[str, Any] | None = None) -> str:
    style = _asset("page.css")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS[mode])
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    return Template(_asset("page.html")).substitute(
        mode=mode,
        policy=policy + "; connect-src 'self'" * (mode != "report"),
        style=style,
        script=script,
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),  # no "</script>"
    )


def _asset(name: str) -> str:
    return (files("areaflip.web") / "static" / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
