"""A chaos drill's networks and steps, and its checks of what a controller says."""

from dataclasses import replace

import pytest

from areaflip.lab import judging, oracle
from areaflip.lab.chaos_networks import RECABLED, RENUMBERED, generate, to_reload
from areaflip.lab.chaos_script import MOST_FAULTS, script
from areaflip.lab.judging import Views
from areaflip.lab.oracle import Damage
from support import network_from

NETWORK = network_from(
    nodes={name: {"area": name} for name in "abc"},
    links=[{"ends": ["a", "b"]}, {"ends": ["b", "c"]}],
    services=[{"name": ends, "ends": list(ends), "bandwidth": "1 Mbps"} for ends in ("ab", "ac")],
)
CUT = Damage.of(NETWORK, NETWORK.elements.failure(["b-c"]))
METRICS = """\
areaflip_recovery_id 0.0
areaflip_unserved_services 1.0
areaflip_services{tier="working"} 1.0
areaflip_services{tier="recovery"} 0.0
areaflip_services{tier="down"} 1.0
"""
TRUTH = Views(
    {
        "recovery_id": 0,
        "restoration": {"scheme": "central"},
        "switches": {"total": 3, "connected": 3, "silent": []},
        "services": {"total": 2, "served": 1, "down": 1, "unknown": 0},
    },
    [
        {"name": "ab", "tier": "working", "certain": True, "reason": None},
        {"name": "ac", "tier": "down", "certain": True, "reason": "disconnected"},
    ],
    METRICS,
    {"recovery_id": "0", "tiers": "02"},
)


def found(views, up=("ab",)):
    return "\n".join([*judging.untruths(NETWORK, CUT, up, views), *judging.contradictions(views)])


def saying(**of_the_second):
    return TRUTH._replace(services=[TRUTH.services[0], TRUTH.services[1] | of_the_second])


def test_the_truth_passes_only_with_the_packets_that_it_claims():
    assert found(TRUTH) == ""
    assert found(TRUTH, up=["ac"]).endswith("wrong about: ab (working), ac (down)")


@pytest.mark.parametrize(
    ("views", "words"),
    [
        (saying(reason="capacity"), "ac (capacity, not disconnected)"),
        (saying(certain=False), "in doubt while all switches answer: ac"),
        (TRUTH._replace(scene={"recovery_id": "0", "tiers": "00"}), "the map draws"),
        (TRUTH._replace(metrics=METRICS.replace("services 1", "services 0")), "as unserved"),
        (TRUTH._replace(metrics=METRICS.replace("working", "layer")), "count the tiers"),
        (TRUTH._replace(status=TRUTH.status | {"recovery_id": 4}), "the map gives the ID"),
        (saying(tier="working"), "the status counts"),
    ],
)
def test_each_untruth_is_found(views, words):
    assert words in found(views)


@pytest.mark.parametrize("seed", range(8))
def test_only_the_plan_that_must_be_refused_moves_a_number(seed):
    oracle.check_demanding(network := generate(seed))
    networks = to_reload(network, seed)
    moves = [bool(list(judging.moved_numbers(network, each))) for each in networks]
    assert moves == [place == RENUMBERED for place in range(len(networks))]
    assert len(networks[RECABLED].links) < len(network.links)


def test_a_renumbered_cable_is_found():
    first, second = NETWORK.links
    moved = replace(second, ends=(second.ends[0], second.ends[1]._replace(number=9)))
    assert list(judging.moved_numbers(NETWORK, replace(NETWORK, links=(first, moved)))) == [
        'the cable between "b" and "c" has been renumbered'
    ]


@pytest.mark.parametrize("has_bfd", [False, True])
def test_a_script_follows_from_its_seed_and_repairs_all_that_it_breaks(has_bfd):
    steps, faults = list(script(generate(1), 5, 200, has_bfd)), []
    assert steps == list(script(generate(1), 5, 200, has_bfd))
    assert any(step.kind == "freeze" for step in steps) == has_bfd
    for step in (step.during or step for step in steps):
        if step.kind not in ("repair", "reload", "kill", "drain", "release"):
            faults.append(step)
        for fault in step.undoes:
            faults.remove(fault)
        assert len(faults) <= MOST_FAULTS
    assert faults == []
