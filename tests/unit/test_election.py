"""The election and the store, on a real etcd."""

import random
import shutil
import socket
import threading
from functools import cache, partial
from types import SimpleNamespace

import pytest

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.plans.shared_sync import SharedStateSync
from areaflip.controller.plans.startup import OtherNetwork, starting_plan
from areaflip.controller.state.election import Election
from areaflip.controller.state.etcd import Etcd, EtcdStore
from areaflip.controller.state.etcd_access import etcd_access
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.dataplane.entries import FlipMode
from areaflip.formats.network_file import parse_network
from areaflip.model.errors import AreaflipError
from areaflip.pipeline.planner import plan_network
from etcds import be_patient, elected, etcd_server, needs_etcd
from simulation import Simulation
from support import PAPER_32, RING, plan_of

pytestmark = needs_etcd

LOADER = PlanLoader("", None, list(FlipMode))
HEAD_START = "areaflip.controller.state.election._HEAD_START_S"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with etcd_server(tmp_path_factory.mktemp("etcd")) as server:
        yield server


@pytest.fixture
def etcd(server, request, monkeypatch):
    be_patient(monkeypatch)
    return server.client(request.node.name)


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
    assert store.holds("a.plan", data)
    store.delete("a.plan")
    assert (store.read("a.plan"), etcd.get_all("a.plan")) == (None, [])


def test_a_lost_piece_of_a_long_plan_is_written_again(etcd):
    store = StateStore(EtcdStore(etcd, elected(Election(etcd, "")).term))
    revision = PlanRevision(random.Random(0).randbytes(2**20 + 1), {}, "")
    assert store.save(revision, Drained()) == store.save(revision, Drained()) == []
    etcd.change({}, etcd.delete_all(f"{store.last.plan}/{2**19:012d}"))
    assert store.save(revision, Drained()) == [f"etcd's {etcd.prefix}{store.last.plan}"]
    assert store.revision(store.record()) == revision


def test_a_member_that_is_down_is_passed_over(etcd, server):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        urls = [f"127.0.0.1:{dead.getsockname()[1]}", server.url]
        assert elected(Election(Etcd(etcd_access(urls), "passed over"), "")).trouble is None


@cache
def prepared(is_reloaded):
    """The ring, or the ring after a reload that has taken a service away."""
    if not is_reloaded:
        return LOADER.from_source(None, plan_of(RING))
    network = parse_network(RING.read_text().partition("  - {name: thin")[0], "new.yaml")
    return LOADER.after_restart(prepared(False).revision, network, lambda: plan_network(network))


class Member:
    """One of the controllers, with simulated switches. A test says when it talks to etcd."""

    def __init__(self, etcd, name=""):
        self.world = world = Simulation(plan_of(RING)).restart_controller(leads=False).start()
        app = SimpleNamespace(supervisor=world.supervisor, send=lambda _: None)
        app.call = app.soon = lambda work: work()
        self.election = Election(etcd, name)
        self.store = StateStore(EtcdStore(etcd, self.election.term))
        parts = app, LOADER, prepared(False).revision, self.store, threading.Lock()
        self.sync = SharedStateSync(self.election, *parts)
        self.sync.prepare = lambda job: job()

    def step(self):
        self.election.step()
        self.sync.sync()
        return self

    def change(self, *drained, is_reloaded=False):
        revision, program = prepared(is_reloaded)
        generation, self.sync.revision = self.sync.status()["generation"], revision
        self.world.supervisor.take_role(True, generation, program, Drained(drained), self.world.now)
        self.sync.sync()

    def runs(self):
        controller = self.world.supervisor.controller
        return controller.choice.drains.in_names().domains, len(controller.plan.network.services)

    def told(self):
        return "\n".join(event.text for event in self.world.supervisor.datapaths.events.since(0))


def settle(*members):
    """In this order. Returns the leader, once all agree with what is stored."""
    for member in members * 4:
        member.step()
    (leader,) = (member for member in members if member.sync.leads)
    record = leader.store.record()
    assert leader.store.revision(record) == leader.sync.revision
    for member in members:
        assert (member.runs(), member.sync.status()["state_error"]) == (leader.runs(), None)
    assert record.drained == leader.runs()[0]
    return leader


def test_a_winner_that_loses_etcd_for_a_moment_still_takes_its_role(etcd):
    member = Member(etcd)
    election, sync = elected(member.election), member.sync
    election.trouble = "etcd does not answer"
    sync.sync()
    election.step()
    sync.sync()
    assert (sync.status()["role"], sync.status()["state_error"]) == ("leader", None)


def test_a_winner_that_cannot_read_the_state_makes_way(etcd, monkeypatch):
    monkeypatch.setattr("areaflip.controller.state.election._ABSTAIN_S", 600)
    member = Member(etcd)
    EtcdStore(etcd, elected(member.election).term).write("state.json", b"{")
    assert "damaged" in member.step().sync.status()["state_error"]
    member.election.step()
    assert etcd.get("leader") is None


@pytest.fixture
def outage(tmp_path, monkeypatch):
    """Gives three controllers after etcd has been away, and has come back in some way.

    Since the backup, the lead has changed hands and the plan was reloaded. While etcd was away, the
    leader drained north, and the third controller started.
    """

    def outage(server, comes_back):
        standby, leader = Member(server.client(), "standby"), Member(server.client(), "leader")
        assert settle(standby, leader) is standby
        server.stop()
        shutil.copytree(server.data, backup := tmp_path / "backup")
        server.start()
        standby.election.resign()
        assert settle(leader, standby) is leader
        leader.change("south", is_reloaded=True)
        settle(leader, standby)
        if comes_back == "with the lease expired":
            leader.election.resign()
        server.stop()
        members = leader, standby, Member(server.client(), "newcomer")
        assert all(
            "does not answer" in each.step().sync.status()["state_error"] for each in members
        )
        leader.change("north", "south", is_reloaded=True)
        if comes_back != "with the lease expired":
            shutil.rmtree(server.data)
        if comes_back == "from the backup":
            backup.rename(server.data)
        server.start()
        return members

    be_patient(monkeypatch)
    with etcd_server(tmp_path) as server:
        yield partial(outage, server)


RETURNS = pytest.mark.parametrize("how", ["empty", "from the backup", "with the lease expired"])


@pytest.mark.slow
@RETURNS
def test_the_sitting_leader_stays_when_etcd_comes_back(outage, monkeypatch, how):
    monkeypatch.setattr(HEAD_START, 600)
    leader, standby, newcomer = outage(how)
    assert standby.step().step().runs() == (("south",), 5)
    assert settle(newcomer, standby, leader) is leader
    assert leader.runs() == (("north", "south"), 5)


@pytest.mark.slow
@RETURNS
def test_the_newest_state_wins_even_if_its_holder_reaches_etcd_last(outage, monkeypatch, how):
    monkeypatch.setattr(HEAD_START, 0)
    leader, standby, newcomer = outage(how)
    newcomer.step().step()
    assert settle(newcomer, standby).runs() == (("south",), 5)
    assert settle(newcomer, standby, leader).runs() == (("north", "south"), 5)
    assert "leads with an older state. Taking over" in leader.told()


def test_but_a_later_leaders_change_beats_any_of_an_earlier_one(etcd):
    old, new = Member(etcd), Member(etcd)
    settle(old, new).election.resign()
    settle(new).change("south")
    old.election.trouble = "etcd does not answer"
    old.change("north")
    old.change("north", "outer")
    assert settle(old, new) is new
    assert new.runs() == (("south",), 6)


@pytest.mark.parametrize("part", ["plan", "numbers", "state.json", "stamp", "generation", ""])
@pytest.mark.parametrize("leader_lives", [True, False])
def test_what_is_deleted_in_etcd_is_stored_again(etcd, monkeypatch, part, leader_lives):
    monkeypatch.setattr(HEAD_START, 600 if leader_lives else 0)
    leader, standby = Member(etcd), Member(etcd)
    settle(leader, standby).change("north", is_reloaded=True)
    settle(leader, standby)
    etcd.change({}, etcd.delete_all(getattr(leader.store.last, part, part)))
    if not leader_lives:
        leader.election.resign()
    winner = settle(standby, leader) if leader_lives else settle(standby)
    assert (winner is leader, winner.runs()) == (leader_lives, (("north",), 5))
    assert settle(Member(etcd), winner) is winner


def test_a_standby_mends_a_damaged_record_when_it_takes_over(etcd):
    leader, standby = Member(etcd), Member(etcd)
    settle(leader, standby).change("north")
    settle(leader, standby).election.resign()
    etcd.change({}, etcd.put("state.json", b"{"))
    assert settle(standby).runs() == (("north",), 6)


@pytest.mark.slow
def test_a_former_leader_cannot_write_to_an_etcd_that_has_counted_its_revisions_anew(
    tmp_path, monkeypatch
):
    be_patient(monkeypatch)
    with etcd_server(tmp_path) as server:
        former = elected(Election(etcd := server.client(), "former"))
        revision = etcd.get("leader").revision
        server.stop()
        shutil.rmtree(server.data)
        server.start()
        elected(Election(etcd, "present"))
        assert etcd.get("leader").revision == revision
        with pytest.raises(AreaflipError, match="no longer"):
            EtcdStore(etcd, former.term).write("note", b"stale")


def test_a_controller_starts_beside_a_damaged_state_but_not_beside_another_networks(etcd):
    def start(path):
        source = SimpleNamespace(network=lambda: plan_of(path).network, plan=lambda: plan_of(path))
        return starting_plan(Member(etcd).store, source, LOADER, is_shared=True, must_run=False)

    leader = settle(Member(etcd))
    with pytest.raises(OtherNetwork, match="another network called"):
        start(PAPER_32)
    etcd.change({}, etcd.delete_all(leader.store.last.plan))
    assert start(RING)[0].program.plan.network.name == "ring"
