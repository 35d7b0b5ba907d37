"""Faults that no port reports, and switches that do not answer, among real switches."""

import pytest

from areaflip.controller.api.client import Client
from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, at_rest, command, losing_nothing, ofctl, running


def told(lab):
    return {service["name"]: service for service in lab.controller.ask(Client.services)}


def events(lab, kind):
    return [event["text"] for event in lab.controller.ask(Client.events) if event["kind"] == kind]


def await_restored(lab, names):
    def is_so():
        state = lab.status()["restoration"]
        return state["restored"].keys() == set(names) and state["tidy"]

    wait_for(is_so, f"just {names} to be restored")


@pytest.mark.parametrize(
    ("flip", "framework", "version"), [("selector", "ryu", "1.3"), ("pointers", "os-ken", "1.5")]
)
def test_a_silent_link_and_a_deleted_flow_are_found_and_avoided(flip, framework, version):
    with running(flip=flip, framework=framework, openflow=version) as lab:
        wait_for(lambda: lab.status()["checked"], "every LSP's check")
        assert lab.status()["lsp_checks_passed"] >= 2 * len(ALL)
        assert_delivered(lab, ALL)  # which fails if a check has come out at a customer's port

        lab.silence("o1-o2")
        await_restored(lab, ["across", "beside", "homed"])
        status = lab.status()
        assert (status["ports_down"], status["broken_cables"]) == ([], ["o1-o2"])
        found = {(it["service"], it["last_reached"], it["link"]) for it in status["failed_lsps"]}
        assert ("across", "o1", "o1-o2") in found
        assert '"across" from "w1" to "e1" gets as far as "o1"' in command(lab, "status").stdout
        assert_delivered(lab, ALL)
        with losing_nothing(lab, sorted(ALL)):
            lab.unsilence("o1-o2")
            await_restored(lab, [])

        def is_reported():
            """The count of a switch's flows may come first, and put them back without a word."""
            ofctl(lab, "del-flows", "o1", "table=1,mpls,mpls_bos=0")
            wait_for(lambda: "mpls_bos=0" in ofctl(lab, "dump-flows", "o1"), "the flows to be back")
            words = 'the LSP of "across" from "w1" to "e1" gets as far as "o1"'
            return words in events(lab, "continuity")

        wait_for(is_reported, "a check to fail", 120)
        wait_for(lambda: not lab.status()["failed_lsps"], "the checks to pass again")
        await_restored(lab, [])
        assert_delivered(lab, ALL)


def test_a_restart_keeps_a_restored_path_through_a_switch_that_does_not_answer():
    with running(relayed=True) as lab:
        lab.fail(["w1-n1"])
        await_restored(lab, ["across", "beside", "inner"])
        assert "o1" in lab.controller.route("inner")
        lab.isolate("o1")
        with losing_nothing(lab, sorted(ALL)):
            lab.kill_controller()
            lab.start_controller()
            await_restored(lab, ["across", "beside", "inner"])
            assert (told(lab)["inner"]["tier"], told(lab)["inner"]["certain"]) == (
                "restored",
                False,
            )
            lab.reconnect("o1")
            at_rest(lab, 0)
        assert told(lab)["inner"]["certain"]


def test_a_switch_that_missed_the_flip_and_an_area_that_returns_miswired():
    with running(relayed=True) as lab:
        lab.isolate("w1")
        wait_for(lambda: lab.status()["switches"]["unreachable"] == ["w1"], "w1 to fall silent")
        lab.fail(["north"])
        down = ["across", "beside", "inner"]
        wait_for(lambda: lab.status()["recovery_id"] and lab.status()["down"] == down, "the flip")
        assert told(lab)["across"]["reason"] == "unreachable"
        assert "does not answer" in command(lab, "why", "across").stdout
        assert command(lab, "why", "nobody").returncode == 2
        assert (
            b"areaflip_unserved_services 3.0"
            in lab.controller.ask(lambda c: c.fetch("GET", "/metrics"))[1]
        )
        assert_delivered(lab, ALL.difference(down))

        lab.reconnect("w1")
        at_rest(lab, 2)
        lab.miswire("w1-n1", "n1-n2")
        with losing_nothing(lab, ["across", "beside", "homed"]):
            lab.repair(["north"])
            wait_for(lambda: lab.status()["miswired"] and lab.status()["held_back"], "the warning")
        assert lab.status()["recovery_id"] == 2


def test_a_node_and_a_link_are_drained_and_taken_out_without_loss():
    with running() as lab, losing_nothing(lab, sorted(ALL)):
        done = command(lab, "flip", "--drain", "o1,s2-e2,w2-s1")
        assert (done.returncode, "aside" in done.stderr) == (0, True)
        lab.fail(["o1", "s2-e2"])
        wait_for(lambda: len(lab.status()["ports_down"]) >= 4, "the reports")
