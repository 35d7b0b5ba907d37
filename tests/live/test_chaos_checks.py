"""The checks of a chaos drill fail when the switches or the controller are broken on purpose."""

from contextlib import closing

import pytest

from areaflip.lab.chaos import take_steps
from areaflip.lab.chaos_script import ChaosStep
from areaflip.lab.packets.loop_watch import LoopWatch
from areaflip.lab.packets.traffic import check_delivery
from areaflip.lab.waiting import wait_for
from labs import NO_PATHS_APP, ofctl, running
from support import METRO, MIXED, RING


def problems_of(lab, *steps):
    return "\n".join(take_steps(lab, [lab.plan], steps).problems)


@pytest.mark.parametrize(
    ("path", "link", "lost"),
    [(RING, "o1-o2", "across, beside, homed"), (METRO, "a1-a2", "bulk")],
    ids=["ring", "metro"],
)
def test_a_path_search_that_finds_nothing_is_found(path, link, lost):
    with running(path, apps=(NO_PATHS_APP,)) as lab:
        assert f"down that should be up: {lost}" in problems_of(lab, ChaosStep("link", (link,)))


def test_a_loop_a_dead_service_and_a_surplus_entry_are_found():
    """The flows catch only customers' frames, so the controller cannot know of them."""
    with running(MIXED) as lab:
        with closing(LoopWatch(lab)) as watch:
            assert (len(check_delivery(lab, range(9)).up), watch.sightings()) == (9, 0)
            port, vlan = lab.plan.network.services[1].access[0]
            near, far = lab.plan.network.links[6].ends
            push = f"pop_vlan,push_mpls:0x8847,set_mpls_label:999999,set_mpls_ttl:255,{near.number}"
            flow = f"priority=60000,in_port={port.number},dl_vlan={vlan},actions={push}"
            ofctl(lab, "add-flow", port.switch, flow)
            for switch, _ in (near, far):  # "backup" now bounces between the two
                flow = "priority=60000,mpls,mpls_label=999999,actions=dec_mpls_ttl,in_port"
                ofctl(lab, "add-flow", switch, flow)
            check_delivery(lab, ())
            wait_for(watch.sightings, "the loop to be seen")
        problems = problems_of(lab, ChaosStep("repair"))
    for words in ("should be up: backup", "round a loop", '"b3" holds', "wrong about: backup"):
        assert words in problems
    assert "stopped by a step that need stop none: backup" in problems
