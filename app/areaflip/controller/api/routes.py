"""The HTTP API, as a WSGI app (docs/controller.md)."""

import hmac
from typing import Any, Protocol
from urllib.parse import urlsplit

from flask import Flask, abort, request
from pydantic import BaseModel, ConfigDict, ValidationError
from werkzeug.exceptions import HTTPException

from areaflip.controller.address import is_loopback
from areaflip.controller.drains import DrainRefused
from areaflip.model.errors import AreaflipError
from areaflip.model.restoration import TeLink

_MAX_BODY_BYTES = 64 * 1024

_Reply = tuple[dict[str, Any], int]


class Operations(Protocol):
    def status(self) -> dict[str, Any]: ...

    def database(self) -> list[TeLink]: ...

    def drain(self, drain: list[str], release: list[str], force: bool) -> None: ...


class _FlipRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    drain: list[str] = []
    release: list[str] = []
    force: bool = False


def make_api(operations: Operations, token: str) -> Flask:
    api = Flask("areaflip", static_folder=None)
    api.config["MAX_CONTENT_LENGTH"] = _MAX_BODY_BYTES

    @api.before_request
    def authorize() -> None:
        # The Host header counts too: a web page can point a name of its own at 127.0.0.1.
        hosts = request.remote_addr or "", urlsplit(f"//{request.host}").hostname or ""
        if request.method in ("GET", "HEAD") and all(map(is_loopback, hosts)):
            return
        given = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not hmac.compare_digest(given.encode(), token.encode()):
            abort(401, "this needs the controller's token, as 'Authorization: Bearer TOKEN'")

    @api.get("/api/v1/status")
    def status() -> dict[str, Any]:
        return operations.status()

    @api.get("/api/v1/te")
    def database() -> dict[str, Any]:
        return {"te_links": [link._asdict() for link in operations.database()]}

    @api.post("/api/v1/flip")
    def flip() -> dict[str, Any]:
        try:
            wish = _FlipRequest.model_validate_json(request.get_data())
        except ValidationError as error:
            first = error.errors()[0]
            abort(400, ": ".join([*map(str, first["loc"]), first["msg"]]))
        operations.drain(wish.drain, wish.release, wish.force)
        return operations.status()

    @api.errorhandler(AreaflipError)
    def refused(error: AreaflipError) -> _Reply:
        return {"error": str(error)}, 409 if isinstance(error, DrainRefused) else 400

    @api.errorhandler(HTTPException)
    def failed(error: HTTPException) -> _Reply:
        return {"error": error.description}, error.code or 500

    return api
