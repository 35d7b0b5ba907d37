"""A service keeps its bandwidth on a recovery route, beside one that sends far too much.

The loss of the coast puts both on one link, which has little room beyond their guarantees.
Run it with sudo.
"""

import json
from subprocess import DEVNULL

import areaflip

SCALE = 100  # so 1 Gbps in the file is 10 Mbps here


def start_sending(lab, service, rate):
    """Five seconds of UDP with iperf3. The hosts' processes end with the lab."""
    client, server = lab.hosts(service)
    listener = server.popen("iperf3 --server --one-off --forceflush", stderr=DEVNULL)
    next(line for line in listener.stdout if b"listening" in line)
    return listener, client.popen(f"iperf3 -c {server.IP()} --udp -b {rate} -l 1400 -t 5 --json")


def print_result(service, listener, sender):
    totals = json.loads(sender.communicate()[0])["end"]
    listener.communicate()
    sent, got = (totals[key]["bits_per_second"] / 1e6 for key in ("sum_sent", "sum_received"))
    print(f"{service}: sent {sent:.1f} Mbps and delivered {got:.1f} Mbps")


plan = areaflip.make_plan(areaflip.read_network("examples/neighbours.yaml"))
with areaflip.Lab(plan, scale=SCALE) as lab:
    lab.fail("coast")
    print(f"clinic goes by {lab.route('clinic')}, and backup by {lab.route('backup')}")
    flows = {
        "clinic": start_sending(lab, "clinic", "5.5M"),
        "backup": start_sending(lab, "backup", "30M"),
    }
    for service, processes in flows.items():
        print_result(service, *processes)
