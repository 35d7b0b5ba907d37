"""A Flask app with the map's page, behind the gate. The controller and the lab each fill one."""

from functools import cache
from typing import Any, TypeVar

from flask import Flask, Response, abort, request
from pydantic import BaseModel, ValidationError
from werkzeug.exceptions import HTTPException

from areaflip.controller.api.gate import Gate
from areaflip.controller.decisions.drains import DrainRefused
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.reload import NoSuchService
from areaflip.model.errors import AreaflipError
from areaflip.web.page import Mode, page

MAX_BODY_BYTES = 64 * 2**10

_Model = TypeVar("_Model", bound=BaseModel)
_Json = dict[str, Any]


def guarded_app(token: str, mode: Mode) -> Flask:
    app, gate, text = Flask("areaflip", static_folder=None), Gate(token), cache(page)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.before_request(lambda: gate.admit(request, is_public=request.endpoint == "map_page"))

    @app.get("/")
    def map_page() -> Response:
        """It holds nothing of the network, and asks for the token if it turns out to need it."""
        return Response(text(mode), mimetype="text/html")

    @app.after_request
    def keep_to_itself(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.errorhandler(AreaflipError)
    def refused(error: AreaflipError) -> tuple[_Json, int]:
        codes: dict[type, int] = {NoSuchService: 404, DrainRefused: 409, NotNow: 503}
        return {"error": str(error)}, next((codes[k] for k in codes if isinstance(error, k)), 400)

    @app.errorhandler(HTTPException)
    def failed(error: HTTPException) -> tuple[_Json, int, list[tuple[str, str]]]:
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
        return {"error": error.description}, error.code or 500, headers

    return app


def parsed(model: type[_Model], given: bytes | _Json) -> _Model:
    try:
        if isinstance(given, bytes):
            return model.model_validate_json(given)
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        abort(400, ": ".join([*map(str, first["loc"]), first["msg"]]))
