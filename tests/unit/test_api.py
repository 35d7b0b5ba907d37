"""The HTTP API over simulated switches, held against its OpenAPI file."""

import json
import re
import stat
import threading
from contextlib import closing
from importlib.resources import files
from types import SimpleNamespace

import jsonschema
import pytest
import yaml
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from areaflip.controller.api.map_worker import MapWorker
from areaflip.controller.api.operations import Operations
from areaflip.controller.api.routes import MAX_STREAMS, make_api
from areaflip.controller.decisions.connections import Connections
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.decisions.journal import Journal
from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.plans.reload import Reloader
from areaflip.controller.plans.sync import StateSync
from areaflip.controller.state.directory import Directory
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.controller.tokens import find_or_make_token, find_token
from areaflip.pipeline.plan_file import plan_bytes
from simulation import Simulation
from support import MIXED, plan_of

TOKEN = {"Authorization": "Bearer sesame"}
SPEC = yaml.safe_load((files("areaflip.controller.api") / "openapi.yaml").read_text())


@pytest.fixture
def world():
    return Simulation(plan_of(MIXED)).start()


@pytest.fixture
def client(world, tmp_path):
    def call(work, only_reads=False):
        app.journal.write_news(world.deliver().now)
        return work()

    supervisor = world.supervisor
    app = SimpleNamespace(supervisor=supervisor, call=call, soon=call, send=world.send)
    app.journal, app.connections = Journal(supervisor), Connections(supervisor)
    app.versions_spoken = list
    revision = PlanRevision(plan_bytes(world.plan), world.program.numbers, "")
    store, loader = StateStore(Directory(tmp_path / "state")), PlanLoader("mixed.yaml", plan_of, [])
    sync = StateSync(app, loader, revision, store, threading.Lock())
    with closing(MapWorker({}, threading.Lock())) as map_worker:
        operations = Operations(sync, Reloader(sync, lambda *_: None), "ryu", map_worker)
        yield make_api(operations, "sesame").test_client()


def checked(response):
    """A reply's JSON, which must be as described and have no key beyond."""
    request = response.request
    replies = SPEC["paths"][request.path][request.method.lower()]["responses"]
    reply = replies.get(str(response.status_code), replies["default"])
    if "$ref" in reply:
        reply = SPEC["components"]["responses"][reply["$ref"].rpartition("/")[2]]
    schema = reply["content"]["application/json"]["schema"] | {"components": SPEC["components"]}
    jsonschema.validate(response.json, closed(schema))
    return response.json


def closed(schema):
    if not isinstance(schema, dict):
        return [closed(item) for item in schema] if isinstance(schema, list) else schema
    shut = {"additionalProperties": False} if "properties" in schema else {}
    return shut | {key: closed(value) for key, value in schema.items()}


def test_the_openapi_file_is_valid_and_has_every_route(client):
    validate(SPEC)
    routes = {
        (re.sub(r"<\w+:(\w+)>", r"{\1}", rule.rule), method.lower())
        for rule in client.application.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not rule.rule.startswith("/map/")  # the page's own
    }
    assert routes == {(path, method) for path, own in SPEC["paths"].items() for method in own}
    assert yaml.safe_load(client.get("/api/v1/openapi.yaml").text) == SPEC


def test_every_reply_is_as_described_in_health_and_in_trouble(client, world):
    for _ in range(2):
        for name in ("status", "areas", "services", "counters", "te", "events", "incidents"):
            assert checked(client.get(f"/api/v1/{name}"))
        world.strike("north").run(1).set_link("tunnel", False).run(1)
    assert checked(client.post("/api/v1/reload", headers=TOKEN))["reload"]["stage"] == "planning"
    assert "under way" in checked(client.post("/api/v1/reload", headers=TOKEN))["error"]
    assert checked(client.get("/api/v1/status"))["reload"]["number"] == 1


def test_each_service_is_shown_on_the_route_that_its_packets_take(client, world):
    tiers = set()
    for harm in (
        lambda: world.set_link("a2-b2", False).set_link("c3-d3", False),
        world.mend,
        lambda: world.strike("north"),
    ):
        harm().run(3)
        shown = client.get("/api/v1/services").json["services"]
        for service, ((exits, arrives), _) in zip(shown, world.send_packets(), strict=True):
            hops = [port.switch for port in exits] + [
                world.far_end[port].switch for port in exits[-1:]
            ]
            assert service["path"] == (
                [hop for hop in hops if hop != "office"] if arrives else None
            )
            tiers.add(service["tier"])
    assert tiers == {"working", "recovery", "detour", "restored", "down"}
    (down,) = client.get("/api/v1/services?tier=down").json["services"]
    assert (down["name"], down["reason"]) == ("local", "endpoint_down")
    page = client.get("/api/v1/services?offset=7&limit=1").json
    assert (page["total"], [s["name"] for s in page["services"]]) == (9, ["sensors"])
    assert client.get("/api/v1/services?name=voice").json["total"] == 1
    assert "tier" in checked(client.get("/api/v1/services?tier=gold"))["error"]


def test_a_service_in_a_layer_is_shown_so(client, world):
    world.controller.dynamic.pce = None
    world.set_link("a2-b2", False).run(1)
    (mail,) = client.get("/api/v1/services?tier=layer&name=mail").json["services"]
    exits, _ = world.send_packets()[-1][0]
    assert mail["path"] == [*(port.switch for port in exits), "c2"]


def test_metrics(client, world):
    world.strike("north").run(1)
    families = text_string_to_metric_families(client.get("/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    for key, value in {
        ("areaflip_recovery_id",): 2,
        ("areaflip_unserved_services",): 1,
        ("areaflip_openflow_errors_total",): 0,
        ("areaflip_detection_seconds_count",): 1,
        ("areaflip_flip_seconds_count",): 1,
        ("areaflip_area_failed", "north"): 1,
        ("areaflip_service_counters_age_seconds", "voice", "a2"): float("inf"),
    }.items():
        assert values[key] == value


def test_the_metrics_and_the_map_agree_with_the_api_on_what_is_broken_or_unknown(client, world):
    world.lossy.update(world.cable("a2-b2"))
    world.isolate("d2").run(30)
    world.lossy.update(world.cable("a1-b1"))
    seen = set()
    for _ in range(12):
        world.run(1)
        status, scene = client.get("/api/v1/status").json, client.get("/map/scene").json["scene"]
        services = client.get("/api/v1/services").json["services"]
        families = text_string_to_metric_families(client.get("/metrics").text)
        values = {s.name.removeprefix("areaflip_"): s.value for f in families for s in f.samples}
        assert scene["unknown"] == [n for n, each in enumerate(services) if not each["certain"]]
        for gauge, *counts in (
            ("unknown_services", status["services"]["unknown"], len(scene["unknown"])),
            ("unserved_services", len(status["down"]), scene["tiers"].count("2")),
            ("broken_cables", len(status["broken_cables"]), len(scene["broken"])),
            ("failed_lsps", len(status["failed_lsps"])),
            (
                "unreachable_switches",
                *map(len, (status["switches"]["unreachable"], scene["unreachable"])),
            ),
        ):
            assert set(counts) == {values[gauge]}
            seen.update([gauge] * any(counts))
    assert len(seen) == 5
    imagined = client.get("/map/scene?what_if=h3").json["scene"]
    assert imagined["unreachable"] == scene["unreachable"]
    assert set(imagined["cut"]) > set(scene["broken"])


@pytest.mark.parametrize("query", ["kind=nodes", "limit=1001", "dropping=maybe", "service=voice"])
def test_a_bad_question_about_counters_is_explained(client, query):
    assert query.partition("=")[0] in checked(client.get(f"/api/v1/counters?{query}"))["error"]


def test_the_stream_gives_news_and_resumes(client, world):
    stream = client.get("/api/v1/events/stream")
    world.strike("north").run(1)
    chunks = (chunk.decode() for chunk in stream.response)
    news = next(chunk for chunk in chunks if chunk.startswith("id:"))
    events = [json.loads(line) for line in re.findall("^data: (.*)$", news, re.MULTILINE)]
    assert "recovery ID 0 -> 2 (failure): avoiding north" in [event["text"] for event in events]
    last = events[-1]["number"]
    resumed = client.get("/api/v1/events/stream", headers={"Last-Event-ID": str(last - 1)})
    assert next(c for c in resumed.response if c.startswith(b"id:")).startswith(b"id: %d\n" % last)
    more = [client.get("/api/v1/events/stream") for _ in range(MAX_STREAMS - 1)]
    assert [each.status_code for each in more[-2:]] == [200, 429]
    stream.close()
    assert client.get("/api/v1/events/stream").status_code == 200


@pytest.mark.parametrize(
    "origin", [{"environ_base": {"REMOTE_ADDR": "192.0.2.9"}}, {"base_url": "http://evil.example"}]
)
def test_every_read_needs_the_token_off_loopback(client, origin):
    for path in (path for path, methods in SPEC["paths"].items() if "get" in methods):
        assert client.get(path).status_code == 200
        assert client.get(path, **origin).status_code == (200 if path == "/" else 401)
        assert client.get(path, headers=TOKEN, **origin).status_code == 200


@pytest.mark.parametrize(
    "page",
    [
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:81"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_page_from_another_origin_can_neither_read_nor_change(client, page):
    for method, path in (("GET", "status"), ("POST", "flip"), ("OPTIONS", "flip")):
        response = client.open(f"/api/v1/{path}", method=method, json={}, headers=TOKEN | page)
        assert response.status_code == 403
        assert "Access-Control-Allow-Origin" not in response.headers
    assert client.get("/api/v1/status", headers={"Origin": "http://localhost"}).status_code == 200


@pytest.mark.parametrize("header", [None, "Bearer ", "Bearer sesam", "Bearer sésame"])
@pytest.mark.parametrize("path", ["flip", "reload", "services"])
def test_a_change_needs_the_token(client, header, path):
    headers = {"Authorization": header} if header else {}
    assert (
        client.post(f"/api/v1/{path}", json={"drain": ["north"]}, headers=headers).status_code
        == 401
    )
    state = client.get("/api/v1/status").json
    assert (state["recovery_id"], state["reload"]) == (0, None)


def test_a_flood_is_turned_away_and_the_operator_is_not(client, monkeypatch):
    stopped = SimpleNamespace(monotonic=lambda: 0.0, sleep=lambda _: None)
    monkeypatch.setattr("areaflip.controller.api.gate.time", stopped)
    assert [client.post("/api/v1/flip").status_code for _ in range(21)][-2:] == [401, 429]
    last = [client.get("/api/v1/areas") for _ in range(100)][-1]
    assert (last.status_code, last.headers["Retry-After"]) == (429, "1")
    assert client.post("/api/v1/flip", json={}, headers=TOKEN).status_code == 200


def test_a_drain_is_stored_before_it_is_answered(client, tmp_path):
    state = checked(client.post("/api/v1/flip", json={"drain": ["north"]}, headers=TOKEN))
    assert (state["recovery_id"], state["drained_areas"], state["failed_areas"]) == (
        2,
        ["north"],
        [],
    )
    assert StateStore(Directory(tmp_path / "state")).record().drained == ("north",)
    state = client.post("/api/v1/flip", json={"release": ["north"]}, headers=TOKEN).json
    assert state["recovery_id"] == 0


def test_a_drain_that_cannot_be_stored_holds_and_says_so(client, tmp_path):
    (tmp_path / "state").write_text("in the way")
    state = client.post("/api/v1/flip", json={"drain": ["north"]}, headers=TOKEN).json
    assert (state["recovery_id"], "cannot be made a directory" in state["state_error"]) == (2, True)


@pytest.mark.parametrize("path", ["flip", "reload"])
def test_a_standby_changes_nothing(client, world, path):
    world.supervisor.take_role(False, 1, world.program, Drained(), world.now)
    response = client.post(f"/api/v1/{path}", json={}, headers=TOKEN)
    assert (response.status_code, "standby" in checked(response)["error"]) == (503, True)


@pytest.mark.parametrize(
    ("body", "code", "cause"),
    [
        ('{"drain": ["north", "nroth"]}', 400, 'Did you mean "north"'),
        ('{"drian": []}', 400, "drian"),
        ('{"drain": "north"}', 400, "drain"),
        ("{", 400, "JSON"),
        (" " * 100_000, 413, "exceeds"),
    ],
    ids=["area", "key", "type", "syntax", "size"],
)
def test_a_bad_request_is_explained_and_changes_nothing(client, body, code, cause):
    response = client.post("/api/v1/flip", data=body, headers=TOKEN)
    assert response.status_code == code
    assert cause in checked(response)["error"]
    assert client.get("/api/v1/status").json["recovery_id"] == 0


def test_a_token_is_made_once_for_its_owner_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.delenv("AREAFLIP_TOKEN", raising=False)
    assert find_token(None) is None
    assert find_or_make_token(None) == find_or_make_token(None) == find_token(None)
    assert stat.S_IMODE((tmp_path / "areaflip" / "token").stat().st_mode) == 0o600


def test_the_maps_page_is_public_and_what_it_shows_is_not(client):
    afar = {"environ_base": {"REMOTE_ADDR": "192.0.2.9"}}
    page = client.get("/", headers={"Sec-Fetch-Site": "cross-site"}, **afar)
    assert (page.status_code, "mixed" in page.text) == (200, False)
    assert page.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    for path in ("/map/atlas", "/map/scene"):
        assert client.get(path, **afar).status_code == 401
        assert client.get(path, headers=TOKEN, **afar).status_code == 200


def test_a_what_if_adds_to_the_real_damage_and_changes_nothing(client, world):
    world.strike("north").run(3)
    imagined = client.get("/map/scene?what_if=h3,p4&service=0").json["scene"]
    assert (imagined["recovery_id"], imagined["avoided"]) == ("10", [1, 3])
    assert 4 in imagined["cut"]
    assert imagined["service"]["present"] is None  # all three ways across are gone
    assert client.get("/map/scene").json["scene"]["recovery_id"] == "2"
    for query in ("what_if=h6", "what_if=x1", "what_if=p", "service=9", "service=-1"):
        assert client.get(f"/map/scene?{query}").status_code == 400


def test_the_map_is_told_of_switches_that_are_unheard_and_not_known_dead(client, world):
    world.strike("north").run(3)
    assert client.get("/map/scene").json["controller"]["unheard"] == 0
    world.unreachable.add("a2")
    world.run(30)
    assert client.get("/map/scene").json["controller"]["unheard"] == 1


@pytest.mark.parametrize(
    ("method", "path", "body", "code", "cause"),
    [
        ("POST", "", {"name": "voice"}, 400, "already a service"),
        ("POST", "", {"ends": ["a1", "b1"]}, 400, '"name"'),
        ("POST", "?force=perhaps", {"name": "new"}, 400, "force"),
        ("PATCH", "/voice", {"name": "other"}, 400, "renamed"),
        ("PATCH", "/voic", {}, 404, 'Did you mean "voice"'),
        ("DELETE", "/%2Fa%2F%2Fb%2F", None, 404, 'named "/a//b/"'),
    ],
)
def test_a_bad_change_to_a_service_begins_no_reload(client, method, path, body, code, cause):
    response = client.open(f"/api/v1/services{path}", method=method, json=body, headers=TOKEN)
    assert (response.status_code, cause in response.json["error"]) == (code, True)
    assert client.get("/api/v1/status").json["reload"] is None
