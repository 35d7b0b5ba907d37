"""Routing layers, as the registry sees them. Slow modules are imported only when needed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from areaflip.dataplane.lsps import LspBuilder
from areaflip.model.arcs import Path, backwards
from areaflip.model.delivery import Delivery, Tier
from areaflip.model.errors import did_you_mean
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.schemes import base
from areaflip.schemes.base import Json
from areaflip.schemes.layers.layer_set import Layers, layers_of
from areaflip.schemes.layers.settings import NAME, LayersSpec, settings_of
from areaflip.schemes.layers.stored import dump_layers, load_layers
from areaflip.schemes.layers.tables import LayerTables


class RoutingLayers(base.Scheme):
    name, protections, Settings = NAME, ("layers",), LayersSpec
    tier = Tier("layer", "in a layer", "layered", is_guaranteed=False)
    is_opt_in, settings_version = True, 1

    def warnings(self, network: Network) -> Iterator[str]:
        settings, tags = settings_of(network), {tag for node in network.nodes for tag in node.tags}
        if settings.construction == "attribute" and settings.attribute not in {*tags, "area", None}:
            advice = did_you_mean(str(settings.attribute), tags)
            yield f'no node has the tag "{settings.attribute}" for the layers.{advice}'

    def plan(self, plan: Plan, job: base.PlanJob) -> Plan:
        if not (services := self.services(plan.network)) and NAME not in plan.network.settings:
            return plan
        from areaflip.schemes.layers.planner import plan_layers

        old = None if NAME in job.afresh else job.old
        return plan.with_section(NAME, plan_layers(plan, services, old))

    def scaled(self, section: Layers, scale: int) -> Layers:
        return replace(section, allowance_bps=[bps // scale for bps in section.allowance_bps])

    def dump(self, section: Layers) -> dict[str, bytes]:
        return dump_layers(section)

    def load(self, plan: Plan, members: base.Members) -> Layers | None:
        if not members.has("layers.json"):
            return None
        return load_layers(plan.network, self.services(plan.network), members)

    def table_writer(self, plan: Plan, lsps: LspBuilder) -> base.TableWriter:
        return LayerTables(plan, layers_of(plan), plan.extra_rows(NAME), lsps)

    def checker(self, plan: Plan) -> base.Checker:
        from areaflip.schemes.layers.checks import LayerChecker

        return LayerChecker(plan, layers_of(plan), plan.extra_rows(NAME))

    def proved(self, plan: Plan) -> str | None:
        words = "The layers deliver by their routes, within their meters, and cannot loop."
        return words if layers_of(plan).services else None

    def carry(self, so_far: Delivery) -> Iterator[tuple[int, Sequence[Path]]]:
        if NAME not in (plan := so_far.plan).sections:
            return
        layers, layer, down = layers_of(plan), _layer(plan, so_far.state.row), so_far.arcs_down
        for service, path in layers.moved_by(plan, layer).items():
            yield service, [layers.instead_of(layer, each) for each in (path, backwards(path))]
        for service in () if layers.is_static else so_far.diverted(layers.services):
            if path := plan.path(so_far.row, service):
                ways = [path, backwards(path)]
                if (
                    taken := [layers.rescue(x, down, so_far.arcs_held) or () for x in ways]
                ) != ways:
                    yield service, taken

    def row_for(self, plan: Plan, failed_nodes: frozenset[str]) -> int:
        """Static selection. A layer is used only if it moves a service off a failed node."""
        if not (rows := plan.extra_rows(NAME)):
            return 0
        layers, arcs = layers_of(plan), plan.network.arcs
        layer = layers.sets.select(frozenset(arcs.number[node] for node in failed_nodes))
        transit = (arcs.names(path)[1:-1] for path in layers.moved_by(plan, layer).values())
        return 0 if all(map(failed_nodes.isdisjoint, transit)) else rows[layer - 1]

    def avoids(self, plan: Plan, row: int) -> str | None:
        return f"the safe nodes of layer {layer}" if (layer := _layer(plan, row)) else None

    def status(self, delivery: Delivery, activity: base.Activity) -> Json:
        if NAME not in (plan := delivery.plan).sections:
            return {"layers": None}
        return {
            "layers": {
                "selection": settings_of(plan.network).selection,
                "layer": _layer(plan, delivery.state.row),
                "failed_nodes": sorted(activity.failed_nodes),
                "services": plan.names(delivery.in_tier(self.tier.name)),
                "guarantee": "reachability",
            }
        }

    def report(self, plan: Plan, job: base.PlanJob) -> Json:
        if NAME not in plan.sections:
            return {}
        from areaflip.schemes.layers.report import layers_report

        return {"layers": layers_report(plan, None if NAME in job.afresh else job.old)}

    def print_report(self, report: Json, console: base.Console, in_full: bool = False) -> None:
        from areaflip.schemes.layers.report import print_layers

        print_layers(report["layers"], console, listed=in_full)

    def show(self, plan: Plan, row: int, view: Json) -> None:
        if not (layer := _layer(plan, row)):
            return
        layers, network = layers_of(plan), plan.network
        safe = [network.nodes[node].name for node in sorted(layers.sets.safe[layer])]
        view |= {"layer": layer, "safe": safe}
        for number, path in layers.moved_by(plan, layer).items():
            entry = network.arcs.as_json(layers.instead_of(layer, path))
            view["services"][network.services[number].name] = entry | {"guarantee": "reachability"}


def _layer(plan: Plan, row: int) -> int:
    """The layer whose configuration a table row is, or else 0."""
    return 1 + rows.index(row) if row in (rows := plan.extra_rows(NAME)) else 0


LAYERS = RoutingLayers()
