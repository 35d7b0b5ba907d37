"""A lab's map. It shows the controller's view, and a click fails or repairs part of the lab."""

import json
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from flask import Flask, Response, request
from pydantic import BaseModel, ConfigDict, Field
from werkzeug.serving import make_server

from areaflip.controller.api.guarded import guarded_app, parsed
from areaflip.controller.api.map_worker import failure_of
from areaflip.lab.lab import Emulator
from areaflip.lab.map_actions import MapActions
from areaflip.model.errors import InputError


class _Step(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Literal["destroy", "repair"]
    targets: tuple[str, ...] = Field(min_length=1)
    service: int | None = Field(None, ge=0)


@contextmanager
def serving(lab: Emulator, listener: socket.socket, token: str) -> Iterator[None]:
    """``listener`` is in the machine's own network, which the lab's controller cannot reach."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    actions = MapActions(lab)
    host, port, *_ = listener.getsockname()
    server = make_server(host, port, _app(lab, actions, token), threaded=True, fd=listener.fileno())
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        actions.wait()


def _app(lab: Emulator, actions: MapActions, token: str) -> Flask:
    app = guarded_app(token, "lab")

    @app.get("/map/atlas")
    @app.get("/map/scene")
    @app.get("/api/v1/counters")
    @app.get("/api/v1/incidents")
    def of_the_controller() -> Response:
        path, state = request.full_path, actions.state()
        with actions.hands_off:
            code, body = lab.controller.ask(lambda client: client.fetch("GET", path))
        if code == 200 and request.path == "/map/scene":
            body = json.dumps(json.loads(body) | {"lab": state}).encode()
        return Response(body, code or 502, mimetype="application/json")

    @app.post("/map/step")
    def step() -> tuple[dict[str, Any], int]:
        asked = parsed(_Step, request.get_data())
        if asked.service is not None and asked.service >= len(lab.plan.network.services):
            raise InputError(f"there is no service number {asked.service}")
        actions.begin(failure_of(lab.plan, asked.targets), asked.action == "repair", asked.service)
        return actions.state(), 202

    return app
