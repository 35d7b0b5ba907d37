"""The offline report, in Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from areaflip.pipeline.plan_file import write_plan
from areaflip.pipeline.planner import plan_network
from areaflip.web.atlas import atlas
from browsing import chromium, click, has_id, shows, visiting
from support import COAST, PAPER_96, network_from, plan_of, printed

pytestmark = pytest.mark.slow

EVIL = "</script><img src=x onerror=alert(1)><!--$name"


@pytest.fixture(scope="module")
def browser():
    with chromium() as it:
        yield it


@pytest.fixture
def report(browser, tmp_path):
    def opened(plan, **options):
        write_plan(plan, tmp_path / "plan")
        printed("report", tmp_path / "plan", "-o", tmp_path / "report.html")
        return visiting(browser, (tmp_path / "report.html").as_uri(), offline=True, **options)

    return opened


def test_clicks_pick_the_papers_pattern(report):
    plan = plan_of(PAPER_96)
    with report(plan) as page:
        has_id(page, 0, "00000000")
        for name in ("1", "305", "6"):  # a node stands for its area
            click(page, atlas(plan), name)
        has_id(page, 37, "00100101")
        shows(page, figures="6 of 7", routes="terminal › 201 › 202", tally="3 moved, 1 down")
        expect(page.locator("#land .failed")).to_have_count(3)
        page.get_by_role("option", name="depot").click()
        shows(page, routes="down: an end has failed")
        page.get_by_role("button", name="Healthy").click()
        has_id(page, 0)


def test_every_pattern_has_the_routes_that_show_prints(report):
    with report(plan_of(COAST)) as page:
        for row, line in enumerate(printed("show", COAST, "--all", "--json").splitlines()):
            wanted = json.loads(line)
            page.get_by_label("Planned pattern").select_option(str(row))
            has_id(page, wanted["recovery_id"])
            states = page.locator("#services .tier").all_inner_texts()
            assert ["down" in s for s in states] == [
                not s["path"] for s in wanted["services"].values()
            ]
            if path := wanted["services"]["bank"]["path"]:
                assert " › ".join(path) in page.inner_text("#routes")


def test_the_findings_lead_to_the_map_and_an_unplanned_pattern_says_so(report):
    with report(plan_of(COAST)) as page:
        expect(page.locator("#findings h2")).to_have_count(4)
        advice = page.locator("section", has_text="Capacity advice").locator("tbody tr")
        expect(advice).to_have_text(re.compile("kanazawaniigata1 Gbps500 Mbps"))
        advice.get_by_role("button", name="tunnel").click()
        has_id(page, 32)
        assert "36°N" in page.locator("#labels").text_content()
        page.get_by_role("button", name="risk earthquake").click()
        has_id(page, "none")
        shows(page, state="This pattern is not planned")


def test_the_keyboard_alone_reaches_everything(report):
    with report(plan_of(PAPER_96)) as page:
        has_id(page, 0)
        for key in ["Tab"] * 8 + ["Enter", "Tab"]:  # the bits, from the highest, and then the map
            page.keyboard.press(key)
        has_id(page, 1)
        shows(page, hint="Node 101, in area 1, down. Click or Enter to repair area 1")
        for key in ["ArrowRight"] * 3 + ["ArrowDown", "l"]:
            page.keyboard.press(key)
        shows(page, hint="Link 106-604")
        for key in ("a", "Enter", "+", "0"):
            page.keyboard.press(key)
        has_id(page, 33)
        while page.evaluate("document.activeElement.id") != "services":
            page.keyboard.press("Tab")
        page.keyboard.press("ArrowDown")
        shows(page, routes="video, 500 Mbps")


def test_no_state_is_told_by_colour_alone(report):
    style = """(look) => {
        const { strokeWidth, strokeDasharray } = getComputedStyle(document.querySelector(look));
        return strokeWidth + strokeDasharray;
    }"""
    with report(plan_of(PAPER_96)) as page:
        page.get_by_role("button", name="area 6").click()
        looks = [*(f"#links .load{n}" for n in range(6)), "#links .cut", "#working", "#present"]
        assert len({page.evaluate(style, look) for look in looks}) == len(looks)
        expect(page.locator("#land .failed")).to_have_css("fill", re.compile("hatch"))
        shows(page, labels="✕ Area 6", services="✕ down")
        expect(page.get_by_role("button", name="area 6", pressed=True)).to_have_count(1)


def test_names_stay_text(report):
    one, other = f"{EVIL}1", f"{EVIL}2"
    network = network_from(
        name=EVIL,
        nodes={one: {"area": f"{EVIL}a"}, other: {"area": "__proto__"}},
        links=[{"ends": [one, other], "name": f"{EVIL}k", "capacity": "1 Mbps"}],
        services=[
            {"name": f"{EVIL}{n}s", "ends": [one, other], "bandwidth": "1 Mbps"} for n in (1, 2)
        ],
    )
    with report(plan_network(network)) as page:
        shows(page, name=EVIL, services=f"{EVIL}1s", routes=f"{one} › {other}", findings=f"{EVIL}k")
        page.get_by_role("combobox", name="Pattern", exact=True).fill(f"{EVIL}a")
        page.keyboard.press("Enter")
        has_id(page, 1)
        assert page.locator("img").count() == 0


def test_750_nodes_take_few_elements_and_show_names_when_zoomed_in(report):
    cells = {(x, y): f"n{x}-{y}" for x in range(30) for y in range(25)}
    beside = (
        ((x, y), other) for x, y in cells for other in ((x + 1, y), (x, y + 1)) if other in cells
    )
    network = network_from(
        nodes={name: {"area": str(x // 10)} for (x, _), name in cells.items()},
        links=[{"ends": [cells[end] for end in ends]} for ends in beside],
        services=[{"name": "s", "ends": ["n0-0", "n29-24"], "bandwidth": "1 Mbps", "count": 150}],
    )
    with report(plan_network(network)) as page:
        shows(page, services="and 50 more", labels="n29-24")
        assert page.locator("#map *").count() < 50
        for _ in range(4):
            page.get_by_role("button", name="Zoom in").click()
        shows(page, labels="n15-12")
        assert page.locator("#map *").count() < 250
        expect(page.locator("#sheet.gliding")).to_have_count(0)


def test_a_network_of_one_node(report):
    with report(plan_network(network_from(nodes={"a": {"area": "x"}}))) as page:
        page.get_by_role("button", name="area x").click()
        has_id(page, 1)
        shows(page, figures="0 of 0")


def test_a_move_to_a_parallel_link_is_drawn_and_told(report):
    network = network_from(
        nodes={"a": {"area": "x"}, "b": {"area": "y"}},
        links=[{"ends": ["a", "b"], "name": "near"}, {"ends": ["b", "a"], "delay": "9 ms"}],
        services=[{"name": "s", "ends": ["a", "b"], "bandwidth": "1 Mbps"}],
        risks={"duct": {"links": ["near"]}},
    )
    with report(plan_network(network)) as page:
        shows(page, routes="Presentthe same")
        page.get_by_role("button", name="risk duct").click()
        shows(page, routes="Present9 ms")
        expect(page.locator("#present")).not_to_have_attribute(
            "d", page.get_attribute("#working", "d")
        )
