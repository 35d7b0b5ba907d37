"""Traffic counters, among simulated switches that count the frames which their tables meter."""

from collections import Counter, defaultdict
from functools import cache, partial
from math import inf, nan

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from areaflip.controller import messages as m
from areaflip.controller.api import counters as api
from areaflip.controller.api.counters import CountersQuery, CounterViews
from areaflip.controller.counters import polling, service_totals
from areaflip.controller.counters.readings import Readings
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.detection.evidence import SUSPICION_S
from areaflip.controller.openflow import statistics
from areaflip.controller.openflow.versions import Version
from areaflip.dataplane.ends import access_match
from areaflip.dataplane.entries import Flow, Meter
from areaflip.formats.network_file import parse_network
from areaflip.pipeline.planner import plan_network
from simulated_switch import Switch
from simulation import Simulation
from support import RING, index_of, network_from, plan_of

ROUND_S = polling.INTERVAL_S + 1


class Counting(Simulation):
    """``asked`` has the time, the switch and the number of records of each statistics request."""

    def __init__(self, plan):
        self.meters, self.asked, self.mute = defaultdict(dict), [], set()
        self.sent_bytes = Counter()  # by switch and port
        super().__init__(plan)

    def power_on(self, names):
        for name in names:
            self.meters.pop(name, None)
        return super().power_on(names)

    def send(self, outgoing):
        for name in outgoing:
            self.switches[name].obey = partial(self._obey, name)
        super().send(outgoing)

    def _obey(self, name, command):
        if isinstance(command, m.ReadMeterStats | m.ReadPortStats):
            reply = self._statistics(name, command)
            self.asked.append((self.now, name, len(reply.counts)))
            return [] if name in self.mute else [reply]
        replies = Switch.obey(switch := self.switches[name], command)
        if isinstance(command, m.Write | m.Fill):
            held, own = (e for e in switch.entries.values() if type(e) is Meter), self.meters[name]
            ids = (meter.meter_id for meter in held)
            self.meters[name] = {n: own.get(n) or [self.now, 0, 0, 0, 0] for n in ids}
        return replies

    def _statistics(self, name, command):
        if isinstance(command, m.ReadPortStats):
            ports = [port.number for port in self.far_end if port.switch == name]
            counts = [(self.sent_bytes[name, n], 0, m.UNSUPPORTED, 0) for n in ports]
            return m.PortStats(np.array(ports), np.array(counts, np.uint64))
        own = self.meters[name]
        ids = [command.meter_id] if command.meter_id else list(own)
        counts = np.array([own[n][1:] for n in ids], np.uint64).reshape(-1, 4)
        return m.MeterStats(
            np.array(ids, int), counts, self.now - np.array([own[n][0] for n in ids])
        )

    def offer(self, name, side, size, is_dropped=False):
        """One frame, counted by the meter that the tables send it to, and by the ports it takes."""
        number = index_of(self.plan, name)
        exits, arrives = self.send_packets()[number][side]
        assert arrives
        access = self.network.services[number].access[side]
        if access.port.switch not in self.network.node_index:
            near = self.program.overlay.directions[number][side].near
            access = near.at_node[self.far_end[exits[0]].switch]
        flows = (e for e in self.switches[access.port.switch].entries.values() if type(e) is Flow)
        own = (flow for flow in flows if set(flow.match) > set(access_match(access)))
        meter = self.meters[access.port.switch][max(own, key=lambda f: f.priority).meter_id]
        for place, more in enumerate((size, 1, size * is_dropped, is_dropped), 1):
            meter[place] += more
        self.sent_bytes.update(dict.fromkeys(() if is_dropped else map(tuple, exits), size))
        return self

    @property
    def views(self):
        return CounterViews(self.supervisor, lambda work: work(), lambda: self.now)

    def page(self, **query):
        return self.views.page(CountersQuery(**query))

    def shown(self, name, key="bytes"):
        page = self.page(name=name)
        (found,) = page["services"] + page["links"]
        return [direction[key] for direction in found["directions"]]

    def samples(self):
        families = text_string_to_metric_families(self.views.exposition().decode())
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


@pytest.fixture
def world():
    return Counting(plan_of(RING)).start().run(2 * ROUND_S)


@cache
def ring(old, new):
    assert old in RING.read_text()
    return plan_network(parse_network(RING.read_text().replace(old, new), "ring.yaml"))


def star(leaves, count, **more):
    """A hub, with ``count`` services to each leaf."""
    names = [f"n{number}" for number in range(leaves)]
    service = {"bandwidth": "1 kbps", "count": count}
    return plan_network(
        network_from(
            nodes={name: {"area": "all"} for name in ("hub", *names)},
            links=[{"ends": ["hub", name]} for name in names],
            services=[service | {"name": n, "ends": ["hub", n]} | more.get(n, {}) for n in names],
        )
    )


def test_each_direction_has_its_own_bytes_and_drops(world):
    world.offer("across", 0, 1000).offer("across", 1, 70).offer("across", 1, 500, is_dropped=True)
    world.run(ROUND_S)
    assert world.shown("across") == [1000, 570]
    assert world.shown("across", "dropped_bytes") == [0, 500]
    assert world.shown("across", "dropped_packets") == [0, 1]
    assert world.shown("beside") == [0, 0]
    assert world.shown("n1-n2") == [1000, 70]
    assert [each["name"] for each in world.page(dropping=True)["services"]] == ["across"]
    assert world.page(dropping=True, name="beside")["services"] == []
    samples = world.samples()
    assert samples["areaflip_service_dropped_bytes_total", "across", "e1"] == 500
    assert samples["areaflip_link_bytes_total", "n1-n2", "n2"] == 70
    assert samples["areaflip_meter_bytes_total",] == 1570


def test_steady_traffic_gives_its_rate_and_its_share_of_the_link(world):
    for _ in range(100):
        world.offer("across", 0, 625).offer("across", 0, 125, is_dropped=True).run(0.05)
    assert world.shown("across", "rate_bps") == pytest.approx([120_000, 0], rel=0.03)
    assert world.shown("across", "dropped_bps") == pytest.approx([20_000, 0], rel=0.03)
    assert world.shown("n1-n2", "load") == pytest.approx([1e-4, 0], rel=0.03)


def test_a_sites_service_adds_up_over_its_nodes_and_their_reboots(world):
    world.offer("homed", 0, 100).run(ROUND_S).strike("north").run(ROUND_S)
    world.offer("homed", 0, 20).run(30)
    assert world.shown("homed") == [120, 0]
    assert world.shown("homed", "rate_bps") == [0, 0]  # the dead node has no say
    world.mend().run(10).offer("homed", 0, 300).run(ROUND_S)
    assert (world.flips, world.shown("homed")) == ([2, 0], [420, 0])


def test_a_meter_that_only_a_restored_path_has_is_counted_each_time():
    world = Counting(
        ring("attach: [n1, m1]}", "attach: [n1, m1, w2]}\nrecovery: {max_failed_areas: 0}")
    )
    world.start().run(ROUND_S)
    planned = dict(world.meters["m1"]), dict(world.meters["w2"])
    assert world.shown("homed") == [0, 0]
    for total in (50, 100):
        world.set_link("n1-n2", False).set_link("w1-n1", False).run(ROUND_S)
        assert (world.meters["m1"], world.meters["w2"]) != planned
        assert world.offer("homed", 0, 50).run(ROUND_S).shown("homed")[0] == total
        world.mend().run(15)
        assert (world.meters["m1"], world.meters["w2"]) == planned


@pytest.mark.parametrize("more", [1, 5000])
def test_a_reboot_between_two_readings_loses_nothing_that_came_after(world, more):
    world.offer("thin", 1, 1000).run(10).kill(["s1"]).revive(["s1"]).run(0.2)
    world.offer("thin", 1, more).run(3 * ROUND_S)
    assert world.shown("thin") == [0, 1000 + more]


def test_totals_follow_the_name_through_reloads_that_change_and_reuse_meter_ids(world):
    thin, ids = "[w2, s1], bandwidth: 1 Mbps}", [set(world.meters["s1"])]
    world.offer("thin", 1, 1000).offer("aside", 0, 7).run(ROUND_S)
    for turn, plan in enumerate((ring(thin, thin.replace("1 M", "2 M")), plan_of(RING)), 1):
        world.reload(plan)
        assert world.shown("thin")[1] == 1000 * turn
        assert world.offer("thin", 1, 1000).run(ROUND_S).shown("thin")[1] == 1000 * (turn + 1)
        ids.append(set(world.meters["s1"]))
    assert ids[0] == ids[2] != ids[1]
    world.reload(ring("name: thin", "name: heir"))  # the same meter, for another customer
    world.offer("heir", 1, 5).run(ROUND_S)
    assert (world.shown("heir"), world.shown("aside")) == ([0, 5], [7, 0])


def test_a_new_controller_counts_from_its_own_start(world):
    world.offer("thin", 0, 1000).run(ROUND_S).restart_controller().start().run(ROUND_S)
    world.offer("thin", 0, 5).run(ROUND_S)
    assert world.shown("thin") == world.shown("w2-s1") == [5, 0]


def test_a_switch_that_gives_no_statistics_is_unknown_and_not_zero():
    world = Counting(plan_of(RING))
    world.mute.add("n1")
    world.start().run(2 * ROUND_S)
    for key in ("bytes", "dropped_packets", "rate_bps", "age_s"):
        for name in ("homed", "n1-n2"):
            assert [each is None for each in world.shown(name, key)] == [True, False]
    samples = world.samples()
    assert ("areaflip_service_bytes_total", "homed", "office") not in samples
    assert samples["areaflip_service_counters_age_seconds", "homed", "office"] == inf
    assert samples["areaflip_service_bytes_total", "homed", "e1"] == 0


@pytest.mark.parametrize("trouble", ["mute", "unreachable"])
def test_a_switch_that_stops_answering_keeps_its_totals_with_their_age(world, trouble):
    world.offer("thin", 0, 1000).run(ROUND_S)
    getattr(world, trouble).add("w2")
    world.run(20)
    for name in ("thin", "w2-s1"):
        assert (world.shown(name), world.shown(name, "rate_bps")) == ([1000, 0], [None, 0])
        assert [age_s > 20 for age_s in world.shown(name, "age_s")] == [True, False]


def test_a_standby_asks_nothing_and_knows_nothing():
    world = Counting(plan_of(RING))
    world.supervisor.take_role(False, 1, world.program, Drained(), world.now)
    world.start().run(20)
    assert (world.asked, world.shown("thin")) == ([], [None, None])


def test_polling_pauses_while_a_failure_is_handled(world):
    world.run(1.5).strike("north").deliver().asked.clear()
    assert world.run(SUSPICION_S - 0.1).asked == []
    assert world.run(ROUND_S).asked


def test_polling_goes_on_if_the_controller_never_comes_to_rest(world):
    world.controller.is_calm = lambda now: False
    world.offer("across", 0, 9).asked.clear()
    assert world.run(polling.LONGEST_PAUSE_S - 1).asked == []
    assert world.run(1 + ROUND_S).shown("across") == [9, 0]


@pytest.mark.parametrize(("leaves", "count"), [(120, 2), (3, 400)])
def test_requests_and_records_are_bounded_and_every_meter_gets_its_turn(leaves, count, monkeypatch):
    monkeypatch.setattr(polling, "MOST_METERS_LISTED", 400)
    monkeypatch.setattr(polling, "RECORDS_PER_S", 300)
    world = Counting(star(leaves, count)).start().run(12)
    requests_per_s = polling.LISTINGS_PER_S + polling.SINGLE_METERS_PER_S * (count > 2)
    for start in np.arange(100, world.now, 0.25):
        records = [records for at, _, records in world.asked if start <= at < start + 1]
        assert len(records) <= 1.1 * requests_per_s + 3
        assert sum(records) <= 1.1 * (300 + polling.SINGLE_METERS_PER_S * (count > 2)) + 401
    pages = (world.page(offset=offset)["services"] for offset in (0, 1000))
    found = [d["bytes"] for page in pages for service in page for d in service["directions"]]
    assert found == [0] * 2 * leaves * count


def test_the_metrics_have_series_for_the_services_that_matter_most(monkeypatch):
    monkeypatch.setattr(service_totals, "MOST_EXPORTED", 3)
    monkeypatch.setattr(api, "MOST_EXPORTED_LINKS", 2)
    odd = 'a "b" \\n'
    plan = star(3, 300, n2={"priority": 5, "count": 1, "name": odd})
    samples = Counting(plan).start().run(ROUND_S).samples()
    named = {key[1] for key in samples if key[0] == "areaflip_service_bytes_total"}
    first, second, *_, last = (service.name for service in plan.network.services)
    assert (named, last.startswith(odd)) == ({first, second, last}, True)
    assert [samples["areaflip_counters_left_out", kind] for kind in ("service", "link")] == [598, 1]


@pytest.mark.parametrize(
    ("counts", "durations_s", "total"),
    [
        ((2**64 - 30, 2**64 - 20, 5), (50, 52, 54), 35),
        ((2**32 - 30, 2**32 - 15, 5), (50, 52, 54), 35),
        ((2**32 - 9000, 2**32 - 8990, 5), (50, 52, 54), 15),
        ((2**64 - 30, 2**64 - 20, 5), (50, 52, 1), 15),
        ((900, 910, 5), (nan, nan, nan), 15),
        ((900, m.UNSUPPORTED, 950), (50, 52, 54), 0),
        ((m.UNSUPPORTED,) * 3, (50, 52, 54), None),
    ],
    ids=["64 bits", "32 bits", "cleared", "new", "no durations", "a gap", "unsupported"],
)
def test_a_counter_that_falls_makes_no_total_fall_or_jump(counts, durations_s, total):
    readings = Readings(since=100)
    for now, count, duration_s in zip((101, 103, 105), counts, durations_s, strict=True):
        readings.take(np.array([3]), np.full((1, 4), count, np.uint64), np.array([duration_s]), now)
    assert readings.traffic(3, 105, True).totals == [total] * 4


def test_a_reply_that_comes_late_is_not_taken_for_a_new_meter():
    readings = Readings(since=100)
    for now, count, duration_s in ((101, 500, 0.6), (106, 600, 2.6)):
        readings.take(np.array([0]), np.full((1, 4), count, np.uint64), np.array([duration_s]), now)
    totals, per_s, _ = readings.traffic(0, 106, True)
    assert (totals[0], per_s[0]) == (600, pytest.approx(50))


@pytest.mark.parametrize("version", Version)
@pytest.mark.parametrize("kind", statistics.KINDS)
@pytest.mark.parametrize("body", [bytes(7), b"\0\x08" * 4, b"\xff" * 113])
def test_malformed_statistics_are_ignored(version, kind, body):
    assert statistics.decode(version, kind, body) is None


def test_a_meter_without_bands_or_a_duration_has_them_unknown():
    record = b"\0\0\0\7\0\x28" + bytes(17) + b"\2" + bytes(7) + b"\x80" + b"\xff" * 8
    report = statistics.decode(Version.V1_3, 9, record)
    assert report.counts.tolist() == [[128, 2, m.UNSUPPORTED, m.UNSUPPORTED]]
    assert (report.meter_ids.tolist(), np.isnan(report.durations_s).all()) == ([7], True)
