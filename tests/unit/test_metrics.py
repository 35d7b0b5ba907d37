"""The series that alerts rely on."""

from prometheus_client.parser import text_string_to_metric_families

from areaflip.controller.api.metrics import Metrics, delivery_gauges, gauges
from areaflip.controller.decisions.journal import Journal
from areaflip.schemes.delivery import deliver
from simulation import Simulation
from support import MIXED, plan_of


def scraped(metrics, world):
    delivery = deliver(world.plan, world.controller.state())
    text = metrics.text(delivery_gauges(delivery) + gauges(world.controller)).decode()
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


def test_every_series_exists_before_anything_has_happened():
    world, metrics = Simulation(plan_of(MIXED)), Metrics()
    journal, first = Journal(world.supervisor), scraped(metrics, world)
    journal.on_confirmed = metrics.note
    for cause in ("failure", "false alarm", "repair", "operator", "takeover"):
        assert first["areaflip_flips_total", cause] == 0
    world.start().drain(["north"]).drain([], ["north"])
    for step in (lambda: world.strike("north").set_link("tunnel", False), world.mend):
        journal.write_news(step().run(10).now)
        assert (latest := scraped(metrics, world)).keys() == first.keys()
    assert all(latest["areaflip_flips_total", why] for why in ("failure", "repair", "operator"))
