"""A short chaos drill, and proof that its checks can fail."""

import json
from contextlib import closing

from areaflip.lab.chaos import chaos
from areaflip.lab.packets.loop_watch import LoopWatch
from areaflip.lab.packets.traffic import check_delivery
from areaflip.lab.waiting import wait_for
from labs import ofctl, running
from support import MIXED, run


def test_a_short_one_with_every_kind_of_step():
    report = json.loads(
        run("drill", "--chaos", "--seed", 1, "--steps", 10, "--bfd", 400, "--json").stdout
    )
    assert report["problems"] == []
    assert report["steps"].keys() >= {"area", "node", "link", "freeze", "repair", "reload", "kill"}
    assert report["table_checks"] > 0
    assert report["hitless_packets"] > 0


def test_a_loop_a_dead_service_and_a_surplus_entry_are_found():
    with running(MIXED) as lab:
        with closing(LoopWatch(lab)) as watch:
            assert (len(check_delivery(lab, range(9)).up), watch.sightings()) == (9, 0)
            for switch in ("b3", "c3"):  # "backup" now bounces between the two
                port = lab.plan.network.links[7].ends[switch == "c3"].number
                flow = f"priority=9000,mpls,in_port={port},actions=dec_mpls_ttl,in_port"
                ofctl(lab, "add-flow", switch, flow)
            check_delivery(lab, ())
            wait_for(watch.sightings, "the loop to be seen")
        problems = "\n".join(chaos(lab, [lab.plan] * 4, seed=0, count=1).problems)
        for words in ("down that should be up: ", "round a loop", '"b3" holds', "API is wrong"):
            assert words in problems
