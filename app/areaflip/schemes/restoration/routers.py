"""The router that some settings call for."""

from areaflip.model.network import Metric
from areaflip.schemes.restoration.crankback import Crankback, FreesAt
from areaflip.schemes.restoration.cspf import Cspf
from areaflip.schemes.restoration.hierarchical import Hierarchical
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import Router, TeDatabase


def make_router(
    ted: TeDatabase, settings: RestorationSettings, metric: Metric, frees_at: FreesAt
) -> Router:
    if settings.scheme == "hierarchical":
        return Hierarchical(ted, settings)
    if settings.scheme == "crankback":
        return Crankback(ted, settings, frees_at)
    return Cspf(ted, settings.metric or metric)
