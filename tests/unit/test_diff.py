"""``areaflip diff``, between two files."""

import json

from areaflip.dataplane.entries import FlipMode
from simulation import Simulation
from support import METRO, RING, plan_of, printed


def diff(tmp_path, text, *options, old=RING):
    (tmp_path / "new.yaml").write_text(text)
    return printed("diff", old, tmp_path / "new.yaml", *options)


def test_nothing_moves_when_only_the_order_of_the_areas_changes(tmp_path):
    text = RING.read_text().replace("[west, north,", "[north, west,")
    assert diff(tmp_path, text).startswith("0 services would move, 0 would change in place, and 6")
    assert diff(tmp_path, METRO.read_text(), old=METRO).endswith("0 to change, 0 to remove\n")


def test_moves_settings_and_lost_protection_are_told(tmp_path):
    text = RING.read_text().replace("[n1, n2]}", "[n1, n2], delay: 9 ms}")
    text = text.replace(
        "[w1, e2], bandwidth: 100 Mbps", "[w1, e2], bandwidth: 1 Mbps, max_delay: 8 ms"
    )
    shown = diff(tmp_path, text.replace("name: thin", "name: slim"))
    assert "+ services: slim\n- services: thin\n" in shown
    assert "~ across\n    from: w1 > n1 > n2 > o1 > o2 > e1\n    to:   w1 > m1 > m2 > e1\n" in shown
    assert "    bandwidth: 100 Mbps -> 1 Mbps\n    max_delay: none -> 8 ms\n" in shown
    assert "loses its route in " in shown


def test_the_entries_foretold_are_those_that_a_reload_writes(tmp_path):
    text = RING.read_text().replace("[n1, n2]}", "[n1, n2], delay: 9 ms}")
    entries = json.loads(diff(tmp_path, text, "--json"))["entries"]
    world = Simulation(plan_of(RING), [FlipMode.SELECTOR]).start()
    writes = world.writes
    world.reload(plan_of(tmp_path / "new.yaml"))
    assert world.writes - writes == entries["added"] + entries["changed"] + entries["removed"] > 0
