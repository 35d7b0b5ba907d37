"""The docs' own commands set up a real switch, which must then keep its customers apart.

They run as typed, in private namespaces that have the docs' addresses and an /etc/openvswitch.
"""

import re
import shlex
import shutil
import socket
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest

from areaflip.lab.machinery.sandbox import HOME, Sandbox
from areaflip.lab.waiting import wait_for
from support import AREAFLIP, ROOT, ovs_pki

SETTING = "other_config:disable-in-band=true"
NETWORK = """
version: 1
defaults: {capacity: 1 Gbps, delay: 1 ms}
nodes: {w1: {area: west, dpid: 1}, e1: {area: east}}
links: [{ends: [w1, e1], ports: [1, 1]}]
services:
  - {name: one, ends: [w1, e1], ports: [2, 2], bandwidth: 10 Mbps}
  - {name: other, ends: [w1, e1], ports: [3, 3], bandwidth: 10 Mbps}
"""
# The switch w1 as it comes. Its cable to e1 ends at "link", and each customer has a host.
SWITCH = f"""
mount --no-mtab -t tmpfs private /etc/openvswitch
cp {HOME}/switch/* /etc/openvswitch
ip address add 192.0.2.1/32 dev lo
export OVS_DBDIR=/run/openvswitch OVS_LOGDIR=/run/openvswitch
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock --detach --no-chdir -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system --detach --no-chdir -vsyslog:off
ovs-vsctl add-br br0 -- set Bridge br0 datapath_type=netdev
port=0
for end in link one other; do
    port=$((port + 1))
    ip link add w1-$port up type veth peer name $end
    ovs-vsctl add-port br0 w1-$port -- set Interface w1-$port ofport_request=$port
    ip link set dev $end up
done
ip netns add customer
ip link set one netns customer up
ip -n customer address add 192.0.2.1/24 dev one
ip -n customer address add 10.0.0.1/24 dev one
"""


def documented(page, word):
    """The commands on a page, as typed, that hold a word."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [line for line in lines if word in line]


PAGES = [
    str(path.relative_to(ROOT))
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if documented(path, "set-controller")
]


@contextmanager
def switch_set_up_by(page, directory, leaving_out=""):
    """Yields a function that pings from one customer's host, and says where its ARP came out."""
    (command,) = documented(page, "set-controller")
    is_secured = "ssl:" in command
    start = documented(page if is_secured else "docs/controller.md", "areaflip controller")[0]
    with closing(Sandbox()) as sandbox, ExitStack() as stack:
        home = sandbox.outside(HOME)
        (home / "backbone.plan").write_text(NETWORK)
        (home / "switch").mkdir()
        files = ovs_pki(directory, controller="controller", w1="switch")
        for name, place in (("controller", home), ("w1", home / "switch")):
            for file, copy in zip(
                files[name], (f"{name}.pem", f"{name}.key", "ca.pem"), strict=True
            ):
                shutil.copy(file, place / copy)
        sandbox.run(
            "sh", "-ec", f"({SWITCH}) >{HOME}/switch.log 2>&1 || ! cat {HOME}/switch.log >&2"
        )
        if "datapath-id" not in command:
            sandbox.run("ovs-vsctl", "set", "Bridge", "br0", f"other_config:datapath-id={1:016x}")
        script = (
            f'cd {HOME}; export XDG_STATE_HOME=.; areaflip() {{ {shlex.join(AREAFLIP)} "$@"; }}'
        )
        sandbox.start_daemon(["sh", "-c", f"{script}; {start}"], log := home / "controller.log")
        wait_for(lambda: "OpenFlow on" in log.read_text(), "the controller", 200)
        sandbox.run("sh", "-c", command.replace(leaving_out, ""))
        with sandbox.network():
            taps = {
                end: stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
                for end in ("link", "other")
            }
        for end, tap in taps.items():
            tap.bind((end, 3))
            tap.setblocking(False)

        arrived = {end: bytearray() for end in taps}

        def ends_reached_by(target):
            for end, tap in taps.items():
                with suppress(BlockingIOError):
                    while True:
                        arrived[end] += tap.recv(2000)
            return {end for end in taps if socket.inet_aton(target) in arrived[end]}

        def ask_for(target):
            sandbox.run("sh", "-c", f"ip netns exec customer ping -c1 -W0.2 {target} || true")
            return ends_reached_by(target)

        def ping():
            """The switch takes frames in order, so all have come out when a later one has."""
            wait_for(lambda: ask_for("10.0.0.2"), "the tables")
            ask_for("192.0.2.77")
            wait_for(lambda: ask_for("10.0.0.3"), "a later frame")
            return ends_reached_by("192.0.2.77")

        yield ping, sandbox
        assert "WARNING the certificate" not in log.read_text()


@pytest.mark.parametrize("page", PAGES)
def test_a_host_with_the_controllers_address_reaches_no_other_customer(page, tmp_path):
    with switch_set_up_by(page, tmp_path) as (ping, sandbox):
        assert ping() == {"link"}
        assert sandbox.run("ovs-vsctl", "get-fail-mode", "br0") == "secure\n"


def test_and_it_does_with_in_band_control_left_on(tmp_path):
    assert "docs/controller.md" in PAGES
    with switch_set_up_by("docs/controller.md", tmp_path, leaving_out=SETTING) as (ping, _):
        assert "other" in ping()
