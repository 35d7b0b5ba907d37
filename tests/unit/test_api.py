"""The HTTP API and its token."""

import stat

import pytest

from areaflip.controller.api.routes import make_api
from areaflip.controller.api.status import status
from areaflip.controller.api.tokens import find_or_make_token, find_token
from simulation import Simulation
from support import RING, plan_of

TOKEN = {"Authorization": "Bearer sesame"}


class Operations:
    def __init__(self):
        self.world = Simulation(plan_of(RING)).start()

    def status(self):
        return status(self.world.deliver().controller, 0)

    def drain(self, drain, release, force):
        self.world.send(self.world.controller.drain(drain, release, force, self.world.now))


@pytest.fixture
def client():
    return make_api(Operations(), "sesame").test_client()


def test_status_needs_no_token_on_loopback(client):
    state = client.get("/api/v1/status").json
    assert (state["ready"], state["recovery_id"], state["failed_areas"]) == (True, 0, [])


@pytest.mark.parametrize(
    "origin", [{"environ_base": {"REMOTE_ADDR": "192.0.2.9"}}, {"base_url": "http://evil.example"}]
)
def test_status_needs_the_token_from_anywhere_else(client, origin):
    assert client.get("/api/v1/status", **origin).status_code == 401
    assert client.get("/api/v1/status", headers=TOKEN, **origin).status_code == 200


@pytest.mark.parametrize("header", [None, "Bearer ", "Bearer sesam", "Bearer sésame"])
def test_a_change_needs_the_token(client, header):
    headers = {"Authorization": header} if header else {}
    assert (
        client.post("/api/v1/flip", json={"drain": ["north"]}, headers=headers).status_code == 401
    )
    assert client.get("/api/v1/status").json["recovery_id"] == 0


def test_drain_and_release(client):
    state = client.post("/api/v1/flip", json={"drain": ["north"]}, headers=TOKEN).json
    assert (state["recovery_id"], state["drained_areas"], state["failed_areas"]) == (
        2,
        ["north"],
        [],
    )
    state = client.post("/api/v1/flip", json={"release": ["north"]}, headers=TOKEN).json
    assert state["recovery_id"] == 0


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
    assert cause in response.json["error"]
    assert client.get("/api/v1/status").json["recovery_id"] == 0


def test_a_token_is_made_once_for_its_owner_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.delenv("AREAFLIP_TOKEN", raising=False)
    assert find_token(None) is None
    assert find_or_make_token(None) == find_or_make_token(None) == find_token(None)
    assert stat.S_IMODE((tmp_path / "areaflip" / "token").stat().st_mode) == 0o600
