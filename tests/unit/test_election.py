"""The election and the store, on a real etcd."""

import random
import shutil
import socket
import subprocess
import threading
from types import SimpleNamespace

import pytest

from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.plans.shared_sync import SharedStateSync
from areaflip.controller.state.election import Election
from areaflip.controller.state.etcd import Etcd, EtcdStore
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError
from controllers import free_addresses
from simulation import Simulation
from support import RING, plan_of

pytestmark = pytest.mark.skipif(not shutil.which("etcd"), reason="scripts/setup installs etcd")


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    client, peer = (f"http://{address}" for address in free_addresses(2))
    options = {
        "data-dir": tmp_path_factory.mktemp("etcd") / "data",
        "listen-client-urls": client,
        "advertise-client-urls": client,
        "listen-peer-urls": peer,
    }
    command = ["etcd", *(f"--{name}={value}" for name, value in options.items())]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        yield client
        process.kill()


@pytest.fixture
def etcd(url, request, monkeypatch):
    """These tests step the election by hand, so no lease or request may run out meanwhile."""
    monkeypatch.setattr("areaflip.controller.state.election.LEASE_S", 600)
    monkeypatch.setattr("areaflip.controller.state.etcd._TIMEOUTS_S", (60, 60))
    return Etcd([url], request.node.name, None)


def elected(election):
    wait_for(lambda: election.step() or election.leadership.leads, "the election")
    return election


def test_only_the_leader_can_store_and_each_has_a_later_generation(etcd):
    first, second = elected(Election(etcd, "first")), Election(etcd, "second")
    second.step()
    assert second.leadership == first.leadership._replace(leads=False)
    EtcdStore(etcd, first.term).write("note", b"one")
    first.resign()
    assert elected(second).leadership.generation > first.leadership.generation
    with pytest.raises(AreaflipError, match="no longer"):
        EtcdStore(etcd, first.term).write("note", b"two")
    assert EtcdStore(etcd, second.term).read("note") == b"one"


@pytest.mark.parametrize("size", [1, 2**19, 2**21 + 1])
def test_a_value_of_any_size_comes_back_whole(etcd, size):
    store, data = (
        EtcdStore(etcd, elected(Election(etcd, "")).term),
        random.Random(0).randbytes(size),
    )
    store.write("a.plan", data)
    assert store.read("a.plan") == data
    store.delete("a.plan")
    assert (store.read("a.plan"), etcd.get_all("a.plan")) == (None, [])


def test_a_member_that_is_down_is_passed_over(etcd, url):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        urls = [f"127.0.0.1:{dead.getsockname()[1]}", url]
        assert elected(Election(Etcd(urls, "passed over", None), "")).trouble is None


def sync_of(election, store):
    world = Simulation(plan_of(RING)).restart_controller(leads=False).start()
    app = SimpleNamespace(supervisor=world.supervisor, send=world.send)
    app.call = app.soon = lambda work: work()
    revision = PlanRevision(b"plan", world.program.numbers, "")
    return SharedStateSync(
        election, app, PlanLoader("", None, []), revision, StateStore(store), threading.Lock()
    )


def test_a_winner_that_loses_etcd_for_a_moment_still_takes_its_role(etcd):
    election = elected(Election(etcd, ""))
    sync = sync_of(election, EtcdStore(etcd, election.term))
    election.trouble = "etcd does not answer"
    sync.sync()
    election.step()
    sync.sync()
    assert (sync.status()["role"], sync.status()["state_error"]) == ("leader", None)


def test_a_winner_that_cannot_read_the_state_makes_way(etcd, monkeypatch):
    monkeypatch.setattr("areaflip.controller.state.election._ABSTAIN_S", 600)
    election = elected(Election(etcd, ""))
    (store := EtcdStore(etcd, election.term)).write("state.json", b"{")
    (sync := sync_of(election, store)).sync()
    assert "damaged" in sync.status()["state_error"]
    election.step()
    assert etcd.get("leader") is None
