"""The controller's map in Chromium, for states that are slow to stage in a lab."""

import json
import re
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from areaflip.model.plan import Reason
from areaflip.model.state import NetworkState, undirected
from areaflip.web.atlas import atlas
from areaflip.web.page import page as page_text
from areaflip.web.scene import Scene
from browsing import chromium, shows, visiting
from support import RING, plan_of

pytestmark = pytest.mark.slow

URL = "http://127.0.0.1:8653/"  # the browser's requests are answered here, and reach no socket


@pytest.fixture(scope="module")
def browser():
    with chromium() as it:
        yield it


@contextmanager
def showing(browser, scene_of):
    """``scene_of`` gives the scene for the chosen service."""

    def answer(route):
        _, _, path, query, _ = urlsplit(route.request.url)
        if path == "/":
            return route.fulfill(body=page_text("controller"), content_type="text/html")
        scene = scene_of(int(parse_qs(query).get("service", [0])[0]))
        replies = {
            "/map/atlas": atlas(plan_of(RING)),
            "/map/scene": {"controller": {"plan": {"digest": "a"}}, "scene": scene},
            "/api/v1/incidents": {"incidents": []},
            "/api/v1/counters": {"links": [], "services": []},
        }
        return route.fulfill(body=json.dumps(replies[path]))

    with visiting(browser, URL, answer) as page:
        yield page


def elements(*names):
    return plan_of(RING).network.elements.failure(names).elements


def test_what_is_broken_drained_or_unknown_is_drawn_and_named(browser):
    plan = plan_of(RING)
    (link,) = elements("n2-o1")
    state = NetworkState(
        unreachable={"s2": 0},
        ports_broken=frozenset(plan.network.cables[link]),
        drained_elements=elements("m1", "m2-e1", "s2-e2"),
    )
    with showing(browser, Scene(plan, state).with_service) as page:
        shows(page, tally="3 down, 1 unknown", figures="3 of 6, 1 not certain")
        for look, shapes in (("#links .broken", 1), ("#links .drain", 3), ("#unreachable", 1)):
            expect(page.locator(look)).to_have_attribute("d", re.compile(f"^(M[^M]+){{{shapes}}}$"))
        page.get_by_role("option", name=re.compile("aside.*unknown")).click()
        shows(page, routes="Not certain")


def test_a_service_whose_lsp_fails_its_check_is_down_for_that_reason(browser):
    plan = plan_of(RING)
    links = plan.network.arcs.links_of(plan.path(0, 0))
    state = NetworkState(lsps_down={undirected(links): links[1]})
    with showing(browser, Scene(plan, state).with_service) as page:
        shows(page, routes="down: its LSP fails the continuity check")


@pytest.mark.parametrize("reason", [*map(str, Reason), "cut", "unreachable", "continuity"])
def test_every_reason_has_words(browser, reason):
    scene = Scene(plan_of(RING), NetworkState()).with_service(0)
    scene["service"] |= {"present": None, "reason": reason}
    with showing(browser, lambda _: scene) as page:
        shows(page, routes=re.compile(r"down: \w+ \w+ \w+"))
