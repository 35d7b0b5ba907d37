"""Destroy three areas of the paper's network, and time the outage. Run it with sudo."""

import areaflip

plan = areaflip.make_plan(areaflip.read_network("topologies/paper-32.yaml"))
with areaflip.Lab(plan) as lab:
    terminal, datacenter = lab.hosts("P1")
    with lab.measure("P1") as measured:
        lab.fail("1", "3", "6")
    print(f"Down for {measured.outage_ms['P1']} ms, and now by way of {lab.route('P1')}")
    print(terminal.cmd("ping -c 3 -i 0.2", datacenter.IP()))
