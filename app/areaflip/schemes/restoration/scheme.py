"""Restoration, as the registry sees it. It plans nothing, so it has no section and no tables.

Its path search is compiled by Numba, which is slow to load, and so is imported only when needed.
"""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery, Diagnosis, Tier
from areaflip.model.plan import Plan
from areaflip.schemes.base import Activity, Json, Pce, Scheme
from areaflip.schemes.restoration.settings import NAME, RestorationSettings, settings_of


def _te_database(delivery: Delivery) -> Json:
    from areaflip.schemes.restoration.te_links import database

    return {"te_links": [link._asdict() for link in database(delivery)]}


class Restoration(Scheme):
    name, Settings = NAME, RestorationSettings
    tier = Tier("restored", "restored", "restored")
    resources: ClassVar = {"te": _te_database}

    def carry(self, so_far: Delivery) -> Iterator[tuple[int, Sequence[Path]]]:
        """Both directions of a restored path take the same links, so one stands for both."""
        return ((service, [path]) for service, path in so_far.state.overrides.items())

    def load_runtime(self) -> None:
        from areaflip.schemes.restoration.cspf import load_kernel

        load_kernel()

    def pce(self, plan: Plan) -> Pce | None:
        from areaflip.schemes.restoration.restorer import Restorer

        return None if settings_of(plan.network).scheme == "none" else Restorer(plan)

    def diagnosis(self, delivery: Delivery) -> Diagnosis:
        from areaflip.schemes.restoration.diagnosis import PathDiagnosis

        return PathDiagnosis(delivery)

    def status(self, delivery: Delivery, activity: Activity) -> Json:
        network, paths = delivery.plan.network, sorted(delivery.state.overrides.items())
        services, is_unreserved = network.services, delivery.up & ~delivery.guaranteed
        own = {
            "scheme": settings_of(network).scheme,
            "restored": {services[n].name: network.arcs.as_json(path) for n, path in paths if path},
            "down": [services[n].name for n in sorted(activity.unhelped) if not is_unreserved[n]],
        }
        return {"restoration": own | activity.setup}


RESTORATION = Restoration()
