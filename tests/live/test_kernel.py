"""The kernel's datapath and netem. Where the kernel has neither, the lab must say so."""

import re
from contextlib import closing

import pytest

from areaflip.lab.drill import drill
from areaflip.lab.emulation import Abilities, Emulation
from areaflip.lab.lab import Emulator
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.model.errors import InputError
from support import MIXED, RING, plan_of


@pytest.fixture(scope="module")
def able():
    with closing(Sandbox()) as sandbox:
        return Abilities.found_in(sandbox)


def test_links_have_their_delay_and_capacity_as_far_as_the_kernel_can(able):
    said, emulation = [], Emulation("auto", delays=True, scale=10)
    with Emulator(plan_of(RING), hosted=["aside"], say=said.append, emulation=emulation) as lab:
        words, instance = "\n".join(said), lab.fabric.instance_of("s1")
        assert "Every rate is 1/10 of the file's" in words
        assert ("no netem in this kernel" in words) != able.netem
        assert ("the kernel datapath" in words) == able.kernel_datapath
        assert ("system@" in instance.run("ovs-appctl", "dpctl/dump-dps")) == able.kernel_datapath
        queues = lab.sandbox.run("tc", "qdisc", pid=instance.pid)
        assert len(re.findall(r"tbf .* rate 100Mbit", queues)) == 4 * able.shaping
        pings = lab.fabric.net["h1"].pexec("ping -c3 -i0.2 -w30 10.0.1.2")[0]
        assert float(re.search(r"= ([\d.]+)/", pings)[1]) >= 12 * able.netem


@pytest.mark.parametrize("failure", [["north"], ["b2", "c3-d3"]], ids=["area", "parts"])
def test_a_drill_on_the_kernels_datapath(able, failure):
    made = Emulator(plan_of(MIXED), emulation=Emulation("kernel", delays=True))
    if able.kernel_datapath:
        with made as lab:
            assert drill(lab, failure, [0]).problems == []
    else:
        with pytest.raises(InputError, match="this kernel has no Open vSwitch module"), made:
            pass
