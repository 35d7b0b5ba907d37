"""Two controllers and a real etcd."""

import shutil
import signal

import pytest

from areaflip.lab.machinery.etcd import start_etcd
from areaflip.lab.machinery.sandbox import HOME
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError
from labs import (
    ALL,
    assert_delivered,
    at_rest,
    command,
    losing_nothing,
    ofctl,
    running,
    write_counter,
)
from support import RING


def follows(standby, leader):
    ours, theirs = standby.status(), leader.status()
    keys = "plan", "drained_areas", "generation"
    if ours and ours["switches"]["connected"] == ours["switches"]["total"]:
        return ours["role"] == "standby" and all(ours[key] == theirs[key] for key in keys)
    return False


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_the_leader_dies_with_an_area_and_the_standby_flips_with_its_plan_and_drain(
    framework, tmp_path
):
    (new := tmp_path / "new.yaml").write_text(RING.read_text().partition("  - {name: thin")[0])
    with running(standbys=1, framework=framework) as lab:
        leader, (standby,) = lab.controller, lab.standbys
        assert command(lab, "reload", new).returncode == 0
        leader.drain(["outer"], [])
        wait_for(lambda: follows(standby, leader), "the standby to follow")
        with pytest.raises(AreaflipError, match=f"is a standby. The leader is {leader.api}"):
            standby.drain(["south"], [])
        generation = leader.status()["generation"]
        with losing_nothing(lab, ["aside"]):
            leader.kill()
            lab.fail(["middle"])
            lab.await_leader([standby])
            wait_for(lambda: lab.status()["ready"], "the flip")
        state = lab.status()
        assert (state["failed_areas"], state["drained_areas"]) == (["middle"], ["outer"])
        assert state["generation"] > generation
        assert_delivered(lab, ALL - {"thin"})


def test_a_frozen_leader_wakes_and_cannot_write_even_without_etcd_to_tell_it():
    with running(standbys=1, errors=None) as lab:
        old, (new,) = lab.controller, lab.standbys
        wait_for(lambda: follows(new, old), "the standby to follow")
        old.process.send_signal(signal.SIGSTOP)
        lab.await_leader([new])
        lab.fail(["north"])  # on waking, the old leader will want to flip to the middle for this
        at_rest(lab, 2)
        new.drain(["middle"], [], force=True)
        at_rest(lab, 10)
        lab.etcd.kill()
        groups = ofctl(lab, "dump-groups", "w1")
        with losing_nothing(lab, ["across", "beside"]):
            old.process.send_signal(signal.SIGCONT)
            wait_for(lambda: old.status()["role"] == "standby", "it to step down")
        assert "another controller is its master" in old.log()
        assert ofctl(lab, "dump-groups", "w1") == groups
        assert "Traceback" not in old.log()


@pytest.mark.parametrize("is_emptied", [False, True])
def test_without_etcd_forwarding_and_flips_go_on_and_its_return_costs_nothing(is_emptied):
    with running(standbys=1) as lab, losing_nothing(lab, ["aside", "thin"]):
        leader, (standby,) = lab.controller, lab.standbys
        wait_for(lambda: follows(standby, leader), "the standby to follow")
        writes = write_counter(lab)
        lab.etcd.kill()
        wait_for(lambda: "does not answer" in (leader.status()["state_error"] or ""), "the news")
        lab.fail(["north"])
        at_rest(lab, 2)
        assert_delivered(lab, ALL - {"inner"})
        leader.drain(["outer"], [])
        at_rest(lab, 6)
        assert standby.status()["role"] == "standby"

        written = writes()
        if is_emptied:
            shutil.rmtree(lab.sandbox.outside(HOME / "etcd"))
        lab.etcd = start_etcd(lab.sandbox)
        wait_for(lambda: follows(standby, leader), "the drain to reach the standby")
        leader.process.terminate()
        lab.await_leader([standby])
        assert (at_rest(lab, 6)["drained_areas"], writes()) == (["outer"], written)
