"""A short chaos drill, and steps that once failed."""

import json

from areaflip.formats.network_file import read_network
from areaflip.lab.chaos import take_steps
from areaflip.lab.chaos_networks import variants
from areaflip.lab.chaos_script import ChaosStep
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.pipeline.planner import plan_network
from support import SAMPLES, run


def test_a_short_one_with_every_kind_of_step():
    words = "drill --chaos --generate --seed 32 --steps 21 --bfd 400 --json"
    report = json.loads(run(*words.split()).stdout)
    assert report["problems"] == []
    assert report["steps"].keys() >= {
        *("area", "node", "link", "freeze", "ragged", "isolate", "delay", "silence", "flap"),
        *("miswire", "repair", "reload", "kill", "drain"),
    }
    assert min(report[key] for key in ("table_checks", "hitless_packets", "path_changes")) > 0


def test_a_port_that_bfd_brings_up_late_is_not_held_down_onto_a_dead_detour():
    plan = plan_network(variants(read_network(SAMPLES / "chaos-9011.json"), 9011)[3])
    area = ChaosStep("area", ("A4",))
    steps = [ChaosStep("link", ("l11", "l2")), area, ChaosStep("repair", undoes=(area,))]
    with Emulator(plan, ControllerOptions(wait_to_restore_s=0.3), bfd_ms=700) as lab:
        assert take_steps(lab, [plan], steps).problems == []
