"""A controller that is killed, under traffic. The switches' own logs show what it writes."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from areaflip.lab.control import HOST
from areaflip.lab.rack import MANAGEMENT
from areaflip.lab.waiting import wait_for
from areaflip.model.restoration import RestorationSettings
from labs import ALL, assert_delivered, at_rest, losing_nothing, running, write_counter
from support import MIXED, plan_of

EVERY = [service.name for service in plan_of(MIXED).network.services]
_EXPERIMENTER, _BUNDLE_CONTROL, _COMMIT = 4, (2300).to_bytes(4, "big"), b"\0\4"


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
    with running(MIXED, restoration=RestorationSettings("none")) as lab:
        rack, writes = lab.fabric.rack_of("b2"), write_counter(lab)
        lab.fail(["b2"])
        wait_for(lambda: writes() and lab.status()["tidy"], "the neighbours to be told")
        with losing_nothing(lab, ["voice", "video", "mail"]):
            rack.set_up(MANAGEMENT, False)
            lab.repair(["b2"])
            wait_for(lambda: {s for s, _ in lab.status()["ports_down"]} <= {"b2", "c2"}, "carrier")
            assert rack.count_entries("b2") == 0
            rack.set_up(MANAGEMENT, True)
            lab.wait_until_settled(0, whole=True)
        assert_delivered(lab, EVERY)


@contextmanager
def spoiling_one_commit(lab, switch, hang_up):
    """Puts a relay before the controller, which swallows a switch's first bundle commit."""
    spoiled, stack = threading.Event(), ExitStack()
    with lab.sandbox.network():
        door = stack.enter_context(socket.create_server((HOST, 7000)))
        onward = [stack.enter_context(socket.socket()) for _ in range(5)]

    def relay(source, sink):
        with suppress(OSError), source.makefile("rb") as stream:
            while header := stream.read(8):
                body = stream.read(int.from_bytes(header[2:4], "big") - 8)
                is_commit = (header[1], body[4:8], body[12:14]) == (
                    _EXPERIMENTER,
                    _BUNDLE_CONTROL,
                    _COMMIT,
                )
                if not is_commit or spoiled.is_set():
                    sink.sendall(header + body)
                elif spoiled.set() or hang_up:
                    break
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            for upper in onward:
                lower = stack.enter_context(door.accept()[0])
                upper.connect(lab.options.listen(0))
                for ends in ((lower, upper), (upper, lower)):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    with stack:
        threading.Thread(target=accept, daemon=True).start()
        words = f'set Controller {switch} target="tcp:{HOST}:7000"'
        words += " -- set Open_vSwitch . other_config:bundle-idle-timeout=1"
        lab.fabric.rack_of(switch).run("ovs-vsctl", *words.split())
        wait_for(lambda: f'"{switch}" has lost its control' in lab.controller.log(), "the move")
        at_rest(lab, 0)
        yield
        assert spoiled.is_set()
        door.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("hang_up", [True, False], ids=["cut short", "timed out"])
def test_a_flip_that_was_not_committed_is_read_back_and_finished(hang_up):
    with running(flip="pointers", errors=None) as lab, spoiling_one_commit(lab, "w1", hang_up):
        lab.fail(["north"])
        assert_delivered(lab, ALL - {"inner"})
        assert ("ONFERR_ET_TIMEOUT" in lab.controller.log()) != hang_up
        assert not at_rest(lab, 2)["restoration"]["restored"]
