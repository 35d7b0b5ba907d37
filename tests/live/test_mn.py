"""Mininet's own command beside ``areaflip controller``.

After any error ``mn`` deletes every bridge and kills processes by name. So it runs only in the
lab's private process, mount and network namespaces, with a /run and a /tmp of their own.
"""

import re
import shlex
import sys
from contextlib import closing, suppress
from subprocess import PIPE, STDOUT

from areaflip.controller.address import DEFAULT_API, Address
from areaflip.controller.api.client import Client, Unreachable
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.lab.waiting import wait_for
from support import ROOT

START = """
set -e
cd {root}
mount -t tmpfs private /tmp
mkdir -p {root} && mount --no-canonicalize --rbind . {root}  # it may have been under /tmp
mount -t tmpfs private /etc/openvswitch
export OVS_DBDIR=/run/openvswitch OVS_LOGDIR=/run/openvswitch HOME=/tmp XDG_STATE_HOME=/tmp
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock --detach -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --detach -vsyslog:off
{python} -m areaflip controller topologies/paper-32.yaml --wait-to-restore 0.3 2>/tmp/log &
cd {root} && exec mn --custom topologies/network.py --topo paper-32 --controller remote,port=6653
"""


def test_a_disaster_at_the_prompt_of_mn():
    places = {"python": sys.executable, "root": ROOT}
    script = START.format(**{key: shlex.quote(str(path)) for key, path in places.items()})
    with closing(Sandbox()) as sandbox:
        options = {"stdin": PIPE, "stdout": PIPE, "stderr": STDOUT, "text": True}
        mn = sandbox.spawn([*sandbox.enter(), "bash", "-c", script], **options)

        def at(recovery_id):
            assert mn.poll() is None, mn.stdout.read()
            with sandbox.network(), suppress(Unreachable):
                status = Client(Address.parse(DEFAULT_API, "")).status()
                return status["ready"] and status["recovery_id"] == recovery_id and status

        def typed(line, until):
            print(line, file=mn.stdin, flush=True)
            return next(each for each in mn.stdout if re.search(until, each))

        assert wait_for(lambda: at(0), "the switches", 120)["openflow_versions"] == ["1.5"]
        assert "of the areas 1, 2, 3" in typed("fail 9", "name some")
        for line, recovery_id in (("fail 1,3,6", 37), ("repair 1 3 6", 0)):
            typed(f"{line}\npy 'done'", "done")
            wait_for(lambda wanted=recovery_id: at(wanted), "the flip")
            # While a plain "h1 ping" ends, mn would pass it our next line.
            ping = "py h1.cmd('ping -c1 -w20 -M do -s 1472', h2.IP())"
            assert " 1 received" in typed(ping, "packets transmitted")
        typed("exit", "completed in")
