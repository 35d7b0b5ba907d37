"""The HTTP API, as a WSGI app. openapi.yaml describes it."""

import json
import re
import threading
import time
from collections.abc import Iterator
from importlib.resources import files

from flask import Flask, Response, abort, request
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, ConfigDict, Field
from werkzeug.routing import BaseConverter

from areaflip.controller.api import views
from areaflip.controller.api.counters import CountersQuery
from areaflip.controller.api.guarded import guarded_app, parsed
from areaflip.controller.api.operations import Operations
from areaflip.controller.plans.preparing import ServiceEdit
from areaflip.formats.service_text import parse_entry
from areaflip.schemes.registry import schemes

MAX_PLAN_BYTES = 64 * 2**20
MAX_STREAMS = 8

_STREAM_POLL_S, _STREAM_HEARTBEAT_S = 0.1, 2.0
_NO_FILE = re.compile(rb'\s*(\{\s*("force"[^,}]*)?\}\s*)?')


class _FlipRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    drain: list[str] = []
    release: list[str] = []
    force: bool = False


class _AnyText(BaseConverter):
    """A name may hold slashes, even at its start."""

    regex, part_isolating = ".+", False


class _Force(BaseModel):
    model_config = ConfigDict(extra="forbid")

    force: bool = False


class _ServicesQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = None
    tier: str | None = None
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(1000, ge=0, le=1000)


class _EventsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    after: int | None = Field(None, ge=0)


class _SceneQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    service: int | None = Field(None, ge=0)
    what_if: str = ""


def make_api(operations: Operations, token: str) -> Flask:
    api = guarded_app(token, "controller")
    api.url_map.converters["text"] = _AnyText
    streams = threading.BoundedSemaphore(MAX_STREAMS)

    @api.get("/api/v1/status")
    def status() -> views.Json:
        return operations.status()

    @api.get("/api/v1/areas")
    def areas() -> views.Json:
        return operations.look(views.areas)

    @api.get("/api/v1/services")
    def services() -> views.Json:
        query = parsed(_ServicesQuery, request.args.to_dict()).model_dump()
        delivery = operations.delivery()
        tiers = delivery.counts()
        if query["tier"] not in (None, *tiers):
            abort(400, f"tier: Input should be one of {', '.join(tiers)}")
        return views.services(delivery, **query)

    for scheme in schemes():
        for name, view in scheme.resources.items():
            api.add_url_rule(f"/api/v1/{name}", name, lambda view=view: view(operations.delivery()))

    @api.get("/api/v1/counters")
    def counters() -> views.Json:
        return operations.counters.page(parsed(CountersQuery, request.args.to_dict()))

    @api.get("/api/v1/events")
    def events() -> views.Json:
        latest, news = operations.events(parsed(_EventsQuery, request.args.to_dict()).after or 0)
        return {"latest": latest, "events": news}

    @api.get("/api/v1/events/stream")
    def stream() -> Response:
        resumed = {"after": last} if (last := request.headers.get("Last-Event-ID")) else {}
        after = parsed(_EventsQuery, request.args.to_dict() | resumed).after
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

    @api.get("/map/atlas")
    def atlas() -> Response:
        return Response(operations.atlas(), mimetype="application/json")

    @api.get("/map/scene")
    def scene() -> Response:
        query = parsed(_SceneQuery, request.args.to_dict())
        what_if = tuple(sorted(filter(None, query.what_if.split(","))))
        return Response(operations.scene(query.service, what_if), mimetype="application/json")

    @api.post("/api/v1/flip")
    def flip() -> views.Json:
        wish = parsed(_FlipRequest, request.get_data())
        operations.drain(wish.drain, wish.release, wish.force)
        return operations.status()

    @api.post("/api/v1/reload")
    def reload() -> tuple[views.Json, int]:
        request.max_content_length = MAX_PLAN_BYTES
        body, force = request.get_data(), parsed(_Force, request.args.to_dict()).force
        if _NO_FILE.fullmatch(body):
            body, force = b"", parsed(_Force, body.strip() or b"{}").force or force
        return {"reload": operations.reload(body or None, force)}, 202

    def edit(name: str, values: views.Json | None, is_new: bool = False) -> tuple[views.Json, int]:
        force = parsed(_Force, request.args.to_dict()).force
        return {"reload": operations.edit_service(ServiceEdit(name, values, is_new), force)}, 202

    @api.post("/api/v1/services")
    def add_service() -> tuple[views.Json, int]:
        if not isinstance(name := (entry := parse_entry(request.get_data())).get("name"), str):
            abort(400, 'a new service needs a "name"')
        return edit(name, entry, is_new=True)

    @api.patch("/api/v1/services/<text:name>", merge_slashes=False)
    def change_service(name: str) -> tuple[views.Json, int]:
        if (values := parse_entry(request.get_data())).get("name", name) != name:
            abort(400, "a service cannot be renamed. Remove it, and add it under the new name")
        return edit(name, values)

    @api.delete("/api/v1/services/<text:name>", merge_slashes=False)
    def remove_service(name: str) -> tuple[views.Json, int]:
        return edit(name, None)

    return api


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
