"""A change of plan on real switches, under traffic."""

import json
import os
import re
import signal

import pytest

from areaflip.lab.control import PLAN
from areaflip.lab.machinery.sandbox import HOME
from areaflip.lab.waiting import wait_for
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
from support import RING, SAMPLES, printed, run

SLOW_NORTH = RING.read_text().replace("[n1, n2]}", "[n1, n2], delay: 9 ms}")
WITHOUT_THIN = SLOW_NORTH.partition("  - {name: thin")[0]
KEPT = sorted(ALL - {"thin"})


def path_of(lab, name):
    return next(s["path"] for s in lab.controller.ask(lambda c: c.services()) if s["name"] == name)


def reload_in(lab, *stages):
    return wait_for(
        lambda: (r := lab.status()["reload"]) and r["stage"] in stages and r, "the reload"
    )


@pytest.mark.parametrize(("flip", "framework"), [("selector", "os-ken"), ("pointers", "ryu")])
def test_services_move_and_go_without_a_loss_and_a_restart_keeps_the_new_plan(
    flip, framework, tmp_path
):
    (new := tmp_path / "new.yaml").write_text(WITHOUT_THIN)
    with running(flip=flip, framework=framework) as lab, losing_nothing(lab, KEPT):
        foretold = json.loads(command(lab, "diff", new, "--json").stdout)
        assert command(lab, "reload", new).returncode == 0
        assert_delivered(lab, KEPT)
        moves = {c["name"]: c["path_after"] for c in foretold["changed"] if c["moves"]}
        assert moves == {name: path_of(lab, name) for name in moves}
        assert (moves["across"], foretold["removed"]["services"]) == (
            ["w1", "m1", "m2", "e1"],
            ["thin"],
        )

        writes = write_counter(lab)
        lab.kill_controller()
        lab.start_controller()
        assert (at_rest(lab, 0)["services"]["total"], writes()) == (5, 0)

        lab.controller.process.send_signal(signal.SIGHUP)
        assert reload_in(lab, "done", "failed")["error"] is None
        assert "n1" in path_of(lab, "across")
        assert_delivered(lab, ALL)


def test_a_bad_file_and_a_full_table_leave_the_old_plan_running(tmp_path):
    (new := tmp_path / "new.yaml").write_text(
        SLOW_NORTH + "  - {name: more, ends: [w1, e1], bandwidth: 1M}"
    )
    with running(errors=None) as lab, losing_nothing(lab, sorted(ALL)):
        lab.sandbox.outside(PLAN).write_text(SLOW_NORTH.replace("[o2, e1]", "[o2, e11]"))
        done = command(lab, "reload")
        assert (done.returncode, 'plan:32: link names the node "e11"' in done.stderr) == (2, True)

        instance, flows = lab.fabric.instance_of("e1"), ofctl(lab, "dump-flows", "e1", "table=0")
        entries = [lab.fabric.instance_of(name).count_entries(name) for name in ("w1", "e1")]
        limit = f"--id=@t create Flow_Table flow_limit={flows.count('cookie=') + 1}"
        instance.run("ovs-vsctl", *f"{limit} -- set Bridge e1 flow_tables:0=@t".split())
        done = command(lab, "reload", new)
        assert done.returncode == 1
        assert '"e1" refused the flow' in done.stderr
        assert "its flow table is full" in done.stderr
        assert at_rest(lab, 0)["services"]["total"] == 6
        assert [
            lab.fabric.instance_of(name).count_entries(name) for name in ("w1", "e1")
        ] == entries


def test_a_disaster_does_not_wait_for_the_planner():
    """The file is a pipe that nobody has written to yet, so the planner cannot have finished."""
    with running() as lab:
        (path := lab.sandbox.outside(PLAN)).unlink()
        os.mkfifo(path)
        lab.controller.process.send_signal(signal.SIGHUP)
        reload_in(lab, "planning")
        lab.fail(["north"])
        assert lab.wait_until_settled(2)["reload"]["stage"] == "planning"
        assert_delivered(lab, ALL - {"inner"})
        with losing_nothing(lab, ["across", "beside", "homed", "aside"]):
            path.write_text(WITHOUT_THIN)
            assert reload_in(lab, "done", "failed")["error"] is None
        assert_delivered(lab, ALL - {"inner", "thin"})


def test_deleting_a_link_or_a_service_moves_no_cable_and_no_customer(tmp_path):
    lines = (SAMPLES / "region.yaml").read_text().splitlines(keepends=True)
    (new := tmp_path / "new.yaml").write_text(
        "".join(line for line in lines if "video" not in line and "[n1, n2]" not in line)
    )
    printed("plan", new, "-o", alone := tmp_path / "alone.plan")
    with running(SAMPLES / "region.yaml") as lab, losing_nothing(lab, ["hospital", "bank"]):
        done = command(lab, "reload", alone)
        assert (done.returncode, 'cable "n2-e1" moves' in done.stderr) == (1, True)
        number = lab.controller.ask(lambda client: client.reload(new.read_bytes()))
        state = lab.controller.ask(lambda client: client.await_reload(number, print))
        assert (state["reload"]["error"], state["miswired"]) == (None, [])
        assert_delivered(lab, ["hospital", "bank"])

        (state_directory := lab.sandbox.outside(HOME / "state")).rename(
            state_directory.with_name("away")
        )
        state_directory.write_text("in the way")
        done = command(lab, "reload", SAMPLES / "region.yaml")
        assert (done.returncode, "state: cannot be made" in done.stderr) == (1, True)


def test_a_labs_own_file_with_one_more_service_keeps_the_hosts_and_the_scale(tmp_path):
    (new := tmp_path / "new.yaml").write_text(
        (SAMPLES / "region.yaml").read_text() + "  - {name: more, ends: [w1, e1], bandwidth: 1M}"
    )
    script = f"sh areaflip reload {new}\npingall\nsh areaflip diff {new} --json\n"
    script += "sh ovs-ofctl -O OpenFlow13 dump-meters w1\n"
    done = run("lab", SAMPLES / "region.yaml", input=script)
    assert "with routes for 4 of 4" in done.stdout, done.stderr
    assert done.stdout.count(" ok\n") == 3
    assert '"changed": []' in done.stdout
    assert sorted(map(int, re.findall(r"rate=(\d+)", done.stdout))) == [100, 5000, 30000, 40000]
