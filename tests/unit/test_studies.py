"""The studies, as a user runs them."""

import csv
import json

import networkx as nx
import pytest
from matplotlib.figure import Figure

from areaflip.studies.form import Bars
from areaflip.studies.plots import _draw_bars
from areaflip.studies.reroute import cases
from support import METRO, SAMPLES, printed, run

pytestmark = pytest.mark.slow


def test_the_studys_networks_are_as_the_paper_says():
    mesh, others = cases.mesh(), [cases.molecule(0), cases.maze(0)]
    assert (len(mesh.network.nodes), len(mesh.network.links)) == (49, 83)
    assert [mesh.demands[n].ends for n in (0, 10)] == [(9, 27), (44, 9)]
    for network, demands in (mesh, *others):
        assert nx.is_biconnected(nx.Graph(link.nodes for link in network.links))
        assert len(demands) == 20
    assert cases.maze(1).demands != cases.maze(0).demands


def test_the_quick_study_gives_every_table_with_csv_and_plots(tmp_path):
    rows = json.loads(run("study", "reroute", "--quick", "--json", "-o", tmp_path).stdout)
    assert {row["table"] for row in rows} >= {"I", "II", "III", "IV"}
    assert {row["network"] for row in rows} == {"Mesh", "Molecule", "Maze"}
    mesh = {
        (r["scheme"], r["sharing"]): r
        for r in rows
        if (r["table"], r["network"]) == ("schemes", "Mesh")
    }
    assert {row["accepted"] for row in mesh.values()} == {20}
    for sharing in ("shared", "dedicated"):
        makam, haskin = mesh["makam", sharing], mesh["haskin", sharing]
        assert makam["reserved_mbps"] < haskin["reserved_mbps"]
        assert makam["max_recovery_ms"] > haskin["max_recovery_ms"] == 40
    with (tmp_path / "reroute.csv").open() as file:
        assert [float(r["residual_mbps"]) for r in csv.DictReader(file)] == [
            r["residual_mbps"] for r in rows
        ]
    assert [plot.read_bytes()[:4] for plot in tmp_path.glob("*.png")] == [b"\x89PNG"] * 5


def test_a_study_of_a_users_network_repeats_and_keeps_its_name_as_text(tmp_path):
    (tmp_path / "net.yaml").write_text(METRO.read_text().replace("name: metro", r"name: =$\bad$"))
    command = ["study", "reroute", tmp_path / "net.yaml", "--quick", "--seed", 5, "--csv"]
    text = printed(*command, "-o", tmp_path / "out")
    assert text == (tmp_path / "out" / "reroute.csv").read_text() == printed(*command)
    assert "\"'=$" in text


def test_the_restoration_study_gives_each_figure_and_repeats(tmp_path):
    rows = json.loads(run("study", "restoration", "--quick", "--json", "-o", tmp_path).stdout)
    assert {row["table"] for row in rows} >= {f"figure-{n}" for n in range(4, 12)} | {"overhead"}
    assert len(list(tmp_path.glob("restoration-figure-*.png"))) == 8
    own = [row for row in rows if (row["table"], row["scheme"]) == ("figure-7", "full mesh")]
    assert own[0]["blocking_percent"] < own[1]["blocking_percent"]
    assert all(0 < row["success_percent_ci"] < 50 for row in own)
    flags = ["--scheme", "full mesh", "--load", own[0]["load_erlangs"], "--connections", 1000]
    assert own[0] in json.loads(run("study", "restoration", "--json", *flags).stdout)


@pytest.mark.parametrize("path", [METRO, SAMPLES / "network-v1.yaml"])
def test_the_restoration_study_takes_a_users_network(path):
    done = run("study", "restoration", path, "--quick", "--connections", 100, "--csv")
    assert len(list(csv.DictReader(done.stdout.splitlines()))) > 90


def test_the_layers_study_gives_each_figure(tmp_path):
    rows = json.loads(run("study", "layers", "--quick", "--json", "-o", tmp_path).stdout)
    assert {row["table"] for row in rows} == {f"figure-{n}" for n in range(4, 10)} | {"ideal"}
    assert len(list(tmp_path.glob("layers-figure-*.png"))) == 24
    summaries = [row for row in rows if row["table"] == "ideal"]
    best = {row["failure"]: row["reachability"] for row in summaries if row["algorithm"] == "IDEAL"}
    assert len(best) == 4
    assert all(0.5 < row["reachability"] <= best[row["failure"]] for row in summaries)
    assert {row["added_nodes"] for row in rows if row["table"] == "figure-7"} == {0, 20, 100}


def test_a_logarithmic_axis_has_plain_numbers():
    figure, series = Figure(), {"ours": [2.0], "theirs": [3400.0]}
    _draw_bars(
        axes := figure.subplots(), Bars("n", "t", "ms", ["one"], series, is_logarithmic=True)
    )
    figure.draw_without_rendering()
    assert {"10", "100", "1,000"} <= {label.get_text() for label in axes.get_yticklabels()}
