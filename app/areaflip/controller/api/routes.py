"""The HTTP API, as a WSGI app. openapi.yaml describes it."""

import json
import threading
import time
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, Literal, TypeVar

from flask import Flask, Response, abort, request
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from werkzeug.exceptions import HTTPException

from areaflip.controller.api import views
from areaflip.controller.api.gate import Gate
from areaflip.controller.api.operations import Operations
from areaflip.controller.core import Controller
from areaflip.controller.drains import DrainRefused
from areaflip.controller.supervisor import NotNow
from areaflip.model.errors import AreaflipError

MAX_BODY_BYTES, MAX_PLAN_BYTES = 64 * 2**10, 64 * 2**20
MAX_STREAMS = 8

_STREAM_POLL_S, _STREAM_HEARTBEAT_S = 0.1, 2.0

_Model = TypeVar("_Model", bound=BaseModel)


class _FlipRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    drain: list[str] = []
    release: list[str] = []
    force: bool = False


class _ServicesQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = None
    tier: Literal["working", "recovery", "detour", "layer", "restored", "down"] | None = None
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(1000, ge=0, le=1000)


class _EventsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    after: int | None = Field(None, ge=0)


def make_api(operations: Operations, token: str) -> Flask:
    api, gate = Flask("areaflip", static_folder=None), Gate(token)
    api.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    api.before_request(lambda: gate.admit(request))
    streams = threading.BoundedSemaphore(MAX_STREAMS)

    @api.get("/api/v1/status")
    def status() -> views.Json:
        return operations.status()

    @api.get("/api/v1/areas")
    def areas() -> views.Json:
        return operations.look(views.areas)

    @api.get("/api/v1/services")
    def services() -> views.Json:
        query = _parsed(_ServicesQuery, request.args.to_dict()).model_dump()
        return operations.look(lambda controller: views.services(controller, **query))

    @api.get("/api/v1/te")
    def database() -> views.Json:
        return {"te_links": [link._asdict() for link in operations.look(Controller.database)]}

    @api.get("/api/v1/events")
    def events() -> views.Json:
        latest, news = operations.events(_parsed(_EventsQuery, request.args.to_dict()).after or 0)
        return {"latest": latest, "events": news}

    @api.get("/api/v1/events/stream")
    def stream() -> Response:
        resumed = {"after": last} if (last := request.headers.get("Last-Event-ID")) else {}
        after = _parsed(_EventsQuery, request.args.to_dict() | resumed).after
        if not streams.acquire(blocking=False):
            abort(429, f"there are {MAX_STREAMS} event streams open already")
        latest, _ = operations.events(None)
        # A number beyond the latest is from an earlier run of the controller.
        lines = _stream(operations, latest if after is None else after if after <= latest else 0)
        response = Response(lines, mimetype="text/event-stream")
        response.call_on_close(streams.release)
        return response

    @api.get("/api/v1/incidents")
    def incidents() -> views.Json:
        return {"incidents": operations.incidents()}

    @api.get("/api/v1/plan")
    def plan() -> Response:
        return Response(operations.plan(), mimetype="application/octet-stream")

    @api.get("/api/v1/openapi.yaml")
    def description() -> Response:
        text = (files("areaflip.controller.api") / "openapi.yaml").read_bytes()
        return Response(text, mimetype="application/yaml")

    @api.get("/metrics")
    def metrics() -> Response:
        return Response(operations.metrics(), content_type=CONTENT_TYPE_LATEST)

    @api.post("/api/v1/flip")
    def flip() -> views.Json:
        wish = _parsed(_FlipRequest, request.get_data())
        operations.drain(wish.drain, wish.release, wish.force)
        return operations.status()

    @api.post("/api/v1/reload")
    def reload() -> tuple[views.Json, int]:
        request.max_content_length = MAX_PLAN_BYTES
        body = request.get_data()
        return {"reload": operations.reload(None if body.strip() in (b"", b"{}") else body)}, 202

    @api.after_request
    def keep_to_itself(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response

    @api.errorhandler(AreaflipError)
    def refused(error: AreaflipError) -> tuple[views.Json, int]:
        codes: dict[type, int] = {DrainRefused: 409, NotNow: 503}
        return {"error": str(error)}, codes.get(type(error), 400)

    @api.errorhandler(HTTPException)
    def failed(error: HTTPException) -> tuple[views.Json, int, list[tuple[str, str]]]:
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
        return {"error": error.description}, error.code or 500, headers

    return api


def _parsed(model: type[_Model], given: bytes | dict[str, Any]) -> _Model:
    try:
        if isinstance(given, bytes):
            return model.model_validate_json(given)
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        abort(400, ": ".join([*map(str, first["loc"]), first["msg"]]))


def _stream(operations: Operations, after: int) -> Iterator[str]:
    """Server-sent events. The comments between them find out that a client has left."""
    beat_at = 0.0
    while True:
        if time.monotonic() > beat_at:
            beat_at = time.monotonic() + _STREAM_HEARTBEAT_S
            yield ":\n\n"
        after, news = operations.events(after)
        if news:
            yield "".join(f"id: {each['number']}\ndata: {json.dumps(each)}\n\n" for each in news)
        time.sleep(_STREAM_POLL_S)
