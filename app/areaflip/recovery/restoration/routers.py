"""The router that some settings call for."""

from areaflip.model.restoration import Metric, RestorationSettings
from areaflip.recovery.restoration.books import Books, Router
from areaflip.recovery.restoration.central import Central
from areaflip.recovery.restoration.crankback import Crankback, FreesAt
from areaflip.recovery.restoration.hierarchical import Hierarchical


def make_router(
    books: Books, settings: RestorationSettings, metric: Metric, frees_at: FreesAt
) -> Router:
    if settings.scheme == "hierarchical":
        return Hierarchical(books, settings)
    if settings.scheme == "crankback":
        return Crankback(books, settings, frees_at)
    return Central(books, settings.metric or metric)
