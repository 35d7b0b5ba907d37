"""One cut link for each kind of protection: who repairs it, and how soon? Run it with sudo."""

import areaflip

plan = areaflip.make_plan(areaflip.read_network("topologies/mixed.yaml"))
working = areaflip.routes(plan)
repairers = {"voice": "fast reroute", "sensors": "a routing layer", "backup": "restoration"}

with areaflip.Lab(plan, scale=1) as lab:
    for service, repairer in repairers.items():
        link = "-".join(working[service][:2])
        with lab.measure(service) as measured:
            lab.fail(link)
        print(f"{service}: {repairer} took {measured.outage_ms[service]} ms to get round {link}")
        lab.repair()
