"""Tables I and II of Suzuki et al., through the command."""

import json

import pytest

from support import PAPER_32, ROOT, run

REFERENCE = ROOT.parent / "shared" / "examples" / "paper-32.yaml"

WORKING = "14 11 54 51 61 62 71 74 31 34"
TABLE_I = {
    0: WORKING,
    1: "24 21 53 54 51 61 62 71 74 31 34",
    2: WORKING,
    37: "24 21 53 52 81 82 83 42 41 44",  # areas 1, 3 and 6, which the paper numbers 38
    255: "",
}
# The paper leaves node 54 blank for ID 1, though its own route for that ID passes through it.
TABLE_II = {
    "53": {0: None, 1: ("21", "54"), 2: None, 37: ("21", "52"), 255: None},
    "54": {0: ("11", "51"), 1: ("53", "51"), 2: ("11", "51"), 37: None, 255: None},
}


@pytest.fixture(scope="module", params=[PAPER_32, REFERENCE], ids=["bundled", "reference"])
def plan(request, tmp_path_factory):
    if not request.param.exists():
        pytest.skip("the reference reconstruction is not beside this checkout")
    path = tmp_path_factory.mktemp("paper") / "paper-32.plan"
    assert run("plan", request.param, "-o", path).returncode == 0
    return path


@pytest.mark.parametrize("recovery_id", TABLE_I)
def test_table_i(plan, recovery_id):
    shown = json.loads(run("show", plan, "--id", recovery_id, "--json").stdout)
    assert shown["recovery_id"] == recovery_id
    assert shown["services"]["P1"]["path"] == (TABLE_I[recovery_id].split() or None)


@pytest.mark.parametrize("node", TABLE_II)
def test_table_ii(plan, node):
    lines = run("show", plan, "--all", "--node", node, "--json").stdout.splitlines()
    entries = [json.loads(line)["services"].get("P1") for line in lines]
    sides = [entry and (entry["previous"], entry["next"]) for entry in entries]
    assert {recovery_id: sides[recovery_id] for recovery_id in TABLE_I} == TABLE_II[node]


def test_the_tables_read_the_same_as_text(plan):
    assert (
        run("show", plan, "--failed", "1,3,6")
        .stdout.splitlines()[1]
        .endswith(TABLE_I[37].replace(" ", " > "))
    )
    assert "from 21 to 52" in run("show", plan, "--id", 37, "--node", 53).stdout
