"""Known traffic through real switches, against what the API, the metrics and the map say of it."""

import json
import re
import time
from contextlib import closing

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from areaflip.lab.packets import frames
from areaflip.lab.packets.tap import Tap
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from browsing import chromium, shows, visiting
from labs import at_rest, running
from proxy import proxy, reconnect
from support import index_of

MULTIPART_REQUEST, STATISTICS, BAD_MULTIPART = 18, (b"\0\4", b"\0\x09"), (1, 2)
LABEL_BYTES = 4


def fetched(lab, path):
    code, body = lab.controller.ask(lambda client: client.fetch("GET", path))
    assert code == 200
    return body.decode()


def directions(lab, name):
    page = json.loads(fetched(lab, f"/api/v1/counters?name={name}"))
    (found,) = page["services"] + page["links"]
    return found["directions"]


def read_afresh(lab, name):
    """The counters, once they have been read after this call."""
    called_at = time.monotonic()

    def fresh():
        waited_s, both = time.monotonic() - called_at, directions(lab, name)
        return all(d["age_s"] is not None and d["age_s"] < waited_s - 1 for d in both) and both

    return wait_for(fresh, f"the counters of {name}", every_s=0.2)


def send(lab, name, side, count, gap_s=0.001):
    """Returns the size of a frame, and how many have arrived."""
    number = index_of(lab.plan, name)
    with closing(Tap(lab)) as tap:
        for serial in range(count):
            tap.send(number, side, serial)
            if gap_s:
                time.sleep(gap_s)
        read_afresh(lab, name)
        arrived = len(list(tap.arrivals()))
    vlan = lab.plan.network.services[number].access[side].vlan
    return len(frames.build(frames.Probe(0, 0, 0, 0), vlan)), arrived


@pytest.mark.parametrize(
    ("version", "framework"), [("1.3", "ryu"), ("1.4", "os-ken"), ("1.5", "ryu")]
)
def test_bytes_are_those_sent_and_drops_are_those_above_the_rate(version, framework):
    with running(framework=framework, openflow=version) as lab:
        read_afresh(lab, "n1-n2")
        sizes = [send(lab, "across", side, count)[0] for side, count in ((0, 900), (1, 200))]
        there, back = read_afresh(lab, "across")
        assert (there["packets"], there["bytes"], there["dropped_bytes"]) == (
            900,
            900 * sizes[0],
            0,
        )
        assert (back["packets"], back["bytes"], back["dropped_bytes"]) == (200, 200 * sizes[1], 0)
        bare = len(frames.build(frames.Probe(0, 0, 0, 0), None)) + 2 * LABEL_BYTES
        there, back = read_afresh(lab, "n1-n2")  # it also carries the controller's own frames
        assert 200 * bare <= back["bytes"] < 900 * bare <= there["bytes"] < 1800 * bare

        size, arrived = send(lab, "thin", 0, 5000, gap_s=0)
        there, back = read_afresh(lab, "thin")
        assert there["dropped_packets"] == there["packets"] - arrived > 0
        assert (there["dropped_bytes"], back["bytes"]) == (size * there["dropped_packets"], 0)
        families = text_string_to_metric_families(fetched(lab, "/metrics"))
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        dropped = values["areaflip_service_dropped_packets_total", "thin", "w2"]
        assert (
            dropped == values["areaflip_meter_dropped_packets_total",] == there["dropped_packets"]
        )


def test_totals_go_on_over_a_flip_and_a_reboot():
    with running() as lab:
        read_afresh(lab, "n1-n2")
        send(lab, "homed", 0, 900)
        before = read_afresh(lab, "n1-n2")[0]["bytes"]
        lab.fail(["north"])
        at_rest(lab, 2)
        send(lab, "homed", 0, 50)
        lab.repair_all()
        lab.wait_until_settled(0, whole=True)
        send(lab, "homed", 0, 7)
        assert read_afresh(lab, "homed")[0]["packets"] == 957
        assert before < read_afresh(lab, "n1-n2")[0]["bytes"] < 1.5 * before


def test_the_map_shows_traffic_and_what_a_switch_refuses_to_tell():
    def without_statistics(message):
        is_asked = message[1] == MULTIPART_REQUEST and message[8:10] in STATISTICS
        return BAD_MULTIPART if is_asked else message

    with running() as lab, proxy(lab, lab.options.listen(0), without_statistics):
        lab.kill_controller()
        reconnect(lab, "e2")
        lab.start_controller()
        at_rest(lab, 0)
        with (
            Traffic(lab, [index_of(lab.plan, "beside")], interval_s=0.004),
            lab.sandbox.network(),
            chromium() as browser,
            visiting(browser, f"http://{lab.controller.api}/") as page,
        ):
            page.get_by_role("option", name="beside").click()
            shows(page, routes=re.compile(r"from w1: [\d.]+ kbps, [\d.]+ kB in all, 0 drops"))
            shows(page, routes="from e2: unknown")
            expect(page.locator("#links .unmeasured")).to_have_attribute(
                "d", re.compile("^(M[^M]+){2}$")
            )
        assert lab.status()["ready"]
