"""One configuration as the JSON of ``areaflip show``: its routes, or one switch's part in them."""

from typing import Any

from areaflip.model.errors import InputError, did_you_mean
from areaflip.model.plan import Plan, Reason, Route

View = dict[str, Any]


class Viewer:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Reasons are negative, so they index the end of the list.
        self._entries = [*map(_route_entry, plan.routes), *map(_reason_entry, sorted(Reason))]

    def routes(self, row: int) -> View:
        """Every service's route, or its reason for having none (the paper's Table I)."""
        pairs = zip(self._plan.network.services, self._plan.choices[row].tolist(), strict=True)
        return self._heading(row) | {"services": {s.name: self._entries[c] for s, c in pairs}}

    def table(self, row: int, switch: str) -> View:
        """The services through one switch, with the switches on either side (Table II)."""
        network = self._plan.network
        if switch not in network.dpids:
            advice = did_you_mean(switch, network.dpids)
            raise InputError(f'{network.name} has no node or site "{switch}".{advice}')
        through = {}
        for service, choice in zip(network.services, self._plan.choices[row].tolist(), strict=True):
            if choice >= 0:
                first, second = service.ends
                way = [
                    None,
                    *dict.fromkeys([first, *self._plan.routes[choice].nodes, second]),
                    None,
                ]
                if switch in way:
                    place = way.index(switch)
                    sides = {"previous": way[place - 1], "next": way[place + 1]}
                    through[service.name] = sides | self._entries[choice]
        return self._heading(row) | {"node": switch, "services": through}

    def _heading(self, row: int) -> View:
        recovery_id = self._plan.recovery_ids[row]
        return {"recovery_id": recovery_id, "failed": self._plan.network.failed_areas(recovery_id)}


def _route_entry(route: Route) -> View:
    return {"path": list(route.nodes), "delay_ms": route.delay_us / 1000}


def _reason_entry(reason: Reason) -> View:
    return {"path": None, "reason": str(reason)}
