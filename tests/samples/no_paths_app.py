"""A Ryu app that breaks restoration: the controller never finds a path."""

from areaflip.controller import framework
from areaflip.schemes.restoration.path_finder import PathFinder


class NoPaths(framework.current().app_class):
    def start(self):
        PathFinder.find = lambda *_, **__: ()
        super().start()
