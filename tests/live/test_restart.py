"""A controller that is killed, under traffic. The switches' own logs show what it writes."""

from contextlib import contextmanager

import pytest

from areaflip.lab.machinery.ovs import MANAGEMENT
from areaflip.lab.waiting import wait_for
from areaflip.schemes.restoration.settings import RestorationSettings
from labs import ALL, assert_delivered, at_rest, losing_nothing, running, write_counter
from proxy import HangUp, is_commit, proxy, reconnect
from support import MIXED, plan_of

EVERY = [service.name for service in plan_of(MIXED).network.services]


@pytest.mark.parametrize(("flip", "framework"), [("selector", "ryu"), ("pointers", "os-ken")])
def test_a_restart_loses_no_packet_and_rewrites_no_entry(flip, framework):
    with running(MIXED, flip=flip, framework=framework) as lab:
        writes = write_counter(lab)

        def restart(up, recovery_id, **wanted):
            before = at_rest(lab, recovery_id, **wanted)
            assert_delivered(lab, up)
            written = writes()
            with losing_nothing(lab, up):
                lab.kill_controller()
                lab.start_controller()
                after = at_rest(lab, recovery_id, **wanted)
            assert (writes() - written, after["flips"]) == (0, [])
            assert after["restoration"]["restored"] == before["restoration"]["restored"]
            return after

        restart(EVERY, 0)
        lab.controller.drain(["south"], [])
        lab.fail(["north", "a2-a3"])
        wait_for(lambda: len(lab.status()["switches"]["silent"]) == 2, "north to fall silent")
        up = [name for name in EVERY if name != "local"]
        state = restart(up, 10, failed_areas=["north"], drained_areas=["south"])
        assert state["restoration"]["restored"]
        assert writes() > 0


def test_a_failure_and_a_repair_while_it_was_down_are_found():
    with running() as lab, losing_nothing(lab, ["aside", "thin"]):
        lab.kill_controller()
        lab.fail(["north"])
        lab.start_controller()
        at_rest(lab, 2)
        assert_delivered(lab, ALL - {"inner"})
        with losing_nothing(lab, ["across", "beside", "homed"]):
            lab.kill_controller()
            lab.repair(["north"])
            lab.start_controller()
            at_rest(lab, 0)
        assert_delivered(lab, ALL)


def test_detours_stay_until_a_rebooted_switch_is_refilled():
    with running(MIXED, restoration=RestorationSettings.of(scheme="none")) as lab:
        instance, writes = lab.fabric.instance_of("b2"), write_counter(lab)
        lab.fail(["b2"])
        wait_for(lambda: writes() and lab.status()["tidy"], "the neighbours to be told")
        with losing_nothing(lab, ["voice", "video", "mail"]):
            instance.set_up(MANAGEMENT, False)
            lab.repair(["b2"])
            wait_for(lambda: {s for s, _ in lab.status()["ports_down"]} <= {"b2", "c2"}, "carrier")
            assert instance.count_entries("b2") == 0
            instance.set_up(MANAGEMENT, True)
            lab.wait_until_settled(0, whole=True)
        assert_delivered(lab, EVERY)


@contextmanager
def spoiling_one_commit(lab, switch, hang_up):
    """Puts a proxy before the controller, which swallows a switch's first bundle commit."""
    spoiled = []

    def spoil(message):
        if spoiled or not is_commit(message):
            return message
        spoiled.append(message)
        if hang_up:
            raise HangUp
        return b""

    with proxy(lab, lab.options.listen(0), spoil):
        setting = "other_config:bundle-idle-timeout=1"
        lab.fabric.instance_of(switch).run("ovs-vsctl", "set", "Open_vSwitch", ".", setting)
        reconnect(lab, switch)
        wait_for(lambda: f'"{switch}" has lost its control' in lab.controller.log(), "the move")
        at_rest(lab, 0)
        yield
        assert spoiled


@pytest.mark.parametrize("hang_up", [True, False], ids=["cut short", "timed out"])
def test_a_flip_that_was_not_committed_is_read_back_and_finished(hang_up):
    with running(flip="pointers", errors=None) as lab, spoiling_one_commit(lab, "w1", hang_up):
        lab.fail(["north"])
        assert_delivered(lab, ALL - {"inner"})
        assert ("ONFERR_ET_TIMEOUT" in lab.controller.log()) != hang_up
        assert not at_rest(lab, 2)["restoration"]["restored"]
