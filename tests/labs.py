"""Labs for live tests, and ways to look at what is really in them."""

import re
import socket
from contextlib import contextmanager
from dataclasses import replace

from areaflip.lab import linux
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Lab
from areaflip.lab.traffic import roll_call
from support import RING, plan_of

ALL = {"across", "beside", "homed", "aside", "inner", "thin"}  # the ring's services


@contextmanager
def running(path=RING, hosted=(), restoration=None, **options):
    """A lab that fails its test on any OpenFlow error or exception in the controller."""
    options = ControllerOptions(**{"wait_to_restore_s": 0.3} | options)
    plan = plan_of(path)
    if restoration:
        plan = replace(plan, network=replace(plan.network, restoration=restoration))
    with Lab(plan, options, hosted) as lab:
        assert flips(lab) == []
        yield lab
        assert lab.status()["openflow_errors"] == 0
        assert "Traceback" not in lab.controller.log()


def delivered(lab, expected):
    """The names of the services that real packets cross, both ways."""
    names = [service.name for service in lab.plan.network.services]
    found = roll_call(lab, {names.index(name) for name in expected})
    assert not found.astray
    return {names[index] for index in found.up}


def assert_delivered(lab, expected):
    assert delivered(lab, expected) == set(expected)


def flips(lab):
    return [flip["to_id"] for flip in lab.status()["flips"]]


def ofctl(lab, command, switch, *arguments):
    name = lab.layout.names[switch]
    return lab.fabric.rack_of(switch).run(
        "ovs-ofctl", "-O", "OpenFlow13", command, name, *arguments
    )


def packets_sent(lab, switch):
    return sum(map(int, re.findall(r"tx pkts=(\d+)", ofctl(lab, "dump-ports", switch))))


def host_socket(lab, host, *kind):
    with linux.inside(lab.fabric.net[host].pid, "net"):
        made = socket.socket(*kind)
    made.settimeout(20)
    return made
