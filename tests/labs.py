"""Labs for live tests, and ways to look at what is really in them."""

import os
import re
import socket
from contextlib import contextmanager
from dataclasses import replace

from areaflip.controller.tokens import VARIABLE
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.machinery import linux
from areaflip.lab.packets.traffic import Traffic, check_delivery
from areaflip.lab.waiting import wait_for
from support import RING, SAMPLES, index_of, plan_of, run, with_settings

ALL = {"across", "beside", "homed", "aside", "inner", "thin"}  # the ring's services
NO_PATHS_APP = str(SAMPLES / "no_paths_app.py")


@contextmanager
def running(path=RING, hosted=(), restoration=None, bfd_ms=0, errors=0, relayed=False, **options):
    """A lab that fails its test on any exception in the controller, or OpenFlow error.

    With ``errors=None`` there may be any number of those.
    """
    options = ControllerOptions(**{"wait_to_restore_s": 0.3} | options)
    plan = plan_of(path)
    if restoration:
        plan = replace(plan, network=with_settings(plan.network, restoration=restoration))
    with Emulator(plan, options, hosted, bfd_ms=bfd_ms, relayed=relayed) as lab:
        assert flips(lab) == []
        yield lab
        assert errors in (None, lab.status()["openflow_errors"])
        assert "Traceback" not in lab.controller.log()


def delivered(lab, expected):
    """The names of the services that real packets cross, both ways."""
    names = [service.name for service in lab.plan.network.services]
    found = check_delivery(lab, {names.index(name) for name in expected})
    assert not found.astray
    return {names[index] for index in found.up}


def assert_delivered(lab, expected):
    assert delivered(lab, expected) == set(expected)


@contextmanager
def losing_nothing(lab, names):
    numbers = [index_of(lab.plan, name) for name in names]
    with Traffic(lab, numbers, interval_s=0.004) as traffic:
        starts = traffic.mark(numbers)
        yield
        stops = traffic.mark(numbers)
    lost = [stream.loss(starts[n], stops[n]).lost for n, stream in traffic.streams.items()]
    assert (dict(zip(names, lost, strict=True)), traffic.astray) == (dict.fromkeys(names, 0), set())


def write_counter(lab):
    """A function that counts the flow, group and meter messages in the switches' own logs."""
    instances = lab.fabric.instances.values()
    for instance in instances:
        instance.run("ovs-appctl", "vlog/set", "vconn:console:dbg")
        instance.run("ovs-appctl", "vlog/disable-rate-limit", "vconn")
    return lambda: sum(
        len(re.findall(r"OFPT_(?:FLOW|GROUP|METER)_MOD", r.log())) for r in instances
    )


def at_rest(lab, recovery_id, **wanted):
    """The status, once the controller has nothing left to do and these keys are so."""

    def status():
        found = lab.wait_until_settled(recovery_id)
        return found["tidy"] and found.items() >= wanted.items() and found

    return wait_for(status, "the controller to come to rest")


def command(lab, *arguments, token=None):
    with lab.sandbox.network():
        environment = os.environ | {VARIABLE: token or lab.controller.token}
        return run(*arguments, f"--api={lab.controller.api}", env=environment)


def flips(lab):
    return [flip["to_id"] for flip in lab.status()["flips"]]


def ofctl(lab, command, switch, *arguments):
    name = lab.layout.names[switch]
    return lab.fabric.instance_of(switch).run(
        "ovs-ofctl", "-O", "OpenFlow13", command, name, *arguments
    )


def packets_sent(lab, switch):
    return sum(map(int, re.findall(r"tx pkts=(\d+)", ofctl(lab, "dump-ports", switch))))


def host_socket(lab, host, *kind):
    with linux.inside(lab.fabric.net[host].pid, "net"):
        made = socket.socket(*kind)
    made.settimeout(20)
    return made
