"""The live map in Chromium: a lab's, where clicks break things, and a controller's."""

import json
import os
import re
import signal
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from areaflip.controller.api.client import Client
from areaflip.lab.waiting import wait_for
from areaflip.web.atlas import atlas
from browsing import chromium, click, has_id, shows, visiting
from controllers import free_addresses
from labs import ALL, assert_delivered, flips, running
from support import AREAFLIP, MIXED, PAPER_96, RING, plan_of


@contextmanager
def serving(*arguments, **variables):
    """Yields the command's process, its address and its link."""
    (address,) = free_addresses(1)
    with subprocess.Popen(
        [*AREAFLIP, *map(str, arguments), "--web"],
        env=os.environ | {"AREAFLIP_WEB": str(address), "BROWSER": "true"} | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process, address, process.stdout.readline().split()[-1]
        finally:
            process.kill()


def test_the_demo_opens_a_map_whose_clicks_destroy_and_repair(tmp_path):
    (opener := tmp_path / "opener").write_text(f'#!/bin/sh\necho "$1" >{tmp_path}/opened\n')
    opener.chmod(0o755)
    drawn = atlas(plan_of(PAPER_96))
    with (
        serving("demo", BROWSER=str(opener)) as (process, _, link),
        chromium() as browser,
        visiting(browser, link) as page,
    ):
        wait_for(lambda: [p for p in tmp_path.glob("opened") if link in p.read_text()], "a browser")
        has_id(page, 0)
        assert "token" not in page.url
        click(page, drawn, "6")
        has_id(page, 32, "00100000")
        shows(page, state="Destroying area 6: timed 7 services", timeline="recovery ID 0 → 32")
        shows(page, figures=re.compile(r"6 of 7Measured outage[\d.]+ m?s"), services="localno loss")
        click(page, drawn, "605")  # in the ruins, so it is the area that is repaired
        shows(page, state="Repairing area 6: timed", figures="7 of 7")
        has_id(page, 0)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        shows(page, trouble="The lab does not answer")


def test_a_node_and_a_link_beside_the_prompt():
    drawn = atlas(plan_of(MIXED))
    with serving("lab", MIXED) as (process, address, link), chromium() as browser:
        step = json.dumps({"action": "destroy", "targets": ["h0"]})
        assert Client(address).fetch("POST", "/map/step", step)[0] == 401
        with visiting(browser, f"http://{address}/") as page:
            page.get_by_role("option", name="voice").click()
            click(page, drawn, "c2", "d2")
            page.get_by_label("This needs the token").fill(link.partition("=")[2])
            page.keyboard.press("Enter")
            click(page, drawn, "c2", "d2")
            shows(
                page,
                state="Destroying link c2-d2: timed",
                services=re.compile("voice.*?on a detour"),
            )
            click(page, drawn, "b3")
            shows(page, state="Destroying node b3: timed", hint="Node b3, in area south, down")
            for node in ("b1", "c1"):  # the second comes while the lab is busy
                click(page, drawn, node)
            shows(page, state="node c1: timed", labels="✕ north")
            click(page, drawn, "north")
            shows(page, state="Repairing node b1 and node c1: timed")
            print("repair", file=process.stdin, flush=True)
            shows(page, tally="0 moved, 0 down", incidents="(over)", state="Click an area")
        process.communicate("exit\n")
        assert process.returncode == 0


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_on_a_controllers_own_map_a_click_is_only_a_what_if(framework):
    drawn = atlas(plan_of(RING))
    with (
        running(framework=framework) as lab,
        lab.sandbox.network(),
        chromium() as browser,
        visiting(browser, f"http://{lab.controller.api}/") as page,
    ):
        shows(page, subtitle="Live", routes="w1 › n1", timeline="No incident")
        click(page, drawn, "north")
        has_id(page, 2)
        shows(page, subtitle="What-if", routes="w1 › m1", figures="5 of 6")
        assert_delivered(lab, ALL)
        assert flips(lab) == []
        lab.fail(["middle"])
        has_id(page, 10)
        page.get_by_role("button", name="Back to live").click()
        has_id(page, 8)
        shows(page, timeline='"middle" has failed')
        expect(page.locator("#subtitle")).to_have_text("Live")
