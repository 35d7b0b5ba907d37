"""The U-paths between a working path and a recovery path (the paper's section 3.1).

::

    B ------ . --X--- A        working path, cut at X
    |  <---- first    ^
    | second          | fourth
    v                 |
    C ---- third ---> D        recovery path

The switch before X is the point of local repair (PLR). It turns a packet back to B, where it
crosses to the recovery path by a *shortcut*. Under Haskin's scheme it stays there to the end. Under
one-to-one backup A is the merge point, unless A may be what has failed: the packet then goes on to
the next shortcut. In a chain of U-paths, each one's B is the A of the one before.
"""

from collections.abc import Iterator
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from areaflip.model.arcs import Arcs, Path, backwards
from areaflip.model.lsp import LspDirection, uncovered
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.settings import ONE_TO_ONE, RerouteSettings

MAKAM = "makam"
"""The study's baseline: the ingress is told of a failure, and changes to the recovery path."""


class UPath(NamedTuple):
    """Covers the hops from ``start`` on, one detour each. A detour that is too slow is empty."""

    start: int
    detours: tuple[Path, ...]
    switching_delay_us: int  # what its detours add to the path's delay, summed
    is_late: bool = False  # whether a packet turns back further than the settings allow

    @property
    def stop(self) -> int:
        return self.start + len(self.detours)


class UPathSet(NamedTuple):
    """A recovery path and all U-paths to it, in order. U-paths without detours fill any gaps."""

    recovery: Path
    u_paths: tuple[UPath, ...]

    @classmethod
    def hop_by_hop(cls, arcs: Arcs, lsp: LspDirection, max_first_portion: int) -> "UPathSet":
        """An LSP's own detours, as U-paths of one hop each."""
        u_paths = (
            UPath(
                hop,
                (detour,),
                max(lsp.switching_delay_us(arcs, hop), 0) if detour else 0,
                lsp.first_portion(hop) > max_first_portion,
            )
            for hop, detour in enumerate(lsp.detours)
        )
        return cls(tuple(dict.fromkeys(chain(*lsp.detours))), tuple(u_paths))

    def covers(self, arcs: Arcs, path: Path) -> bool:
        """Whether some chain of its U-paths gets round every link and transit node."""
        reached = {0}
        for u_path in self.u_paths:
            hops = enumerate(u_path.detours, u_path.start)
            if u_path.start in reached and not any(uncovered(arcs, path, *hop) for hop in hops):
                reached.add(u_path.stop)
        return len(path) in reached


class _Stretch(NamedTuple):
    """A stretch of the recovery path that touches the working path only at these two places."""

    start: int
    stop: int
    recovery: Path


class _Shortcut(NamedTuple):
    path: Path  # from the working path
    lands: int  # after this many arcs of the stretch's recovery path


class UPathMaker:
    """For one direction of one working path."""

    def __init__(
        self,
        cost_graph: CostGraph,
        settings: RerouteSettings,
        path: Path,
        scheme: str,
        max_delay_us: int | None,
    ) -> None:
        self._cost_graph, self._arcs, self._settings = cost_graph, cost_graph.arcs, settings
        self._path, self._scheme, self._max_delay_us = path, scheme, max_delay_us
        self._places = self._arcs.places(path)
        self._switches = list(self._places)
        self._elapsed_us = list(accumulate(map(self._arcs.delay_us.__getitem__, path), initial=0))

    def u_set(self, recovery: Path, cost: Ints, usable: Flags) -> UPathSet:
        """``cost`` picks the shortcuts."""
        u_paths, used, place = [], list[int](), 0
        for stretch in self._stretches(recovery):
            if place < stretch.start:
                u_paths.append(_bare(place, stretch.start))
            if self._scheme == MAKAM:
                hops = range(stretch.start, stretch.stop)
                u_paths.append(self._u_path(stretch.start, [[stretch.recovery] for _ in hops]))
            else:
                u_paths += self._u_paths(stretch, self._shortcuts(stretch, cost, usable))
            used += stretch.recovery
            place = stretch.stop
        if place < len(self._path):
            u_paths.append(_bare(place, len(self._path)))
        return UPathSet(tuple(used), tuple(u_paths))

    def _stretches(self, recovery: Path) -> Iterator[_Stretch]:
        """A disjoint recovery path is one stretch. A bridge or a cut node splits it into more."""
        head, places = self._arcs.head, self._places
        touches = [(0, 0)]
        touches += [(n, places[head[a]]) for n, a in enumerate(recovery, 1) if head[a] in places]
        covered = 0
        for (left, start), (back, stop) in pairwise(touches):
            if covered <= start < stop and recovery[left] != self._path[start]:
                yield _Stretch(start, stop, recovery[left:back])
                covered = stop

    def _shortcuts(self, stretch: _Stretch, cost: Ints, usable: Flags) -> dict[int, _Shortcut]:
        """For each switch of a stretch, its least-cost path to the recovery path, if it has one."""
        arcs, graph, switches = self._arcs, self._cost_graph.graph, self._switches
        shortcuts = {stretch.start: _Shortcut((), 0)}
        if stretch.stop - stretch.start > 1:
            landings = {arcs.head[arc]: n for n, arc in enumerate(stretch.recovery, 1)}
            end = switches[stretch.stop]
            allowed = self._cost_graph.leaving(end, usable)
            allowed[[arc for s in switches if s != end for arc in graph.out_of[s]]] = False
            allowed[self._path[stretch.stop - 1] ^ 1] = False
            tree = graph.tree(list(landings), cost, allowed)
            for place in range(stretch.start + 1, stretch.stop):
                if across := tree.path_to(switches[place]):
                    shortcuts[place] = _Shortcut(backwards(across), landings[arcs.tail[across[0]]])
        return shortcuts | {stretch.stop: _Shortcut((), len(stretch.recovery))}

    def _u_paths(self, stretch: _Stretch, shortcuts: dict[int, _Shortcut]) -> Iterator[UPath]:
        following = dict(pairwise(shortcuts))
        reached = {stretch.start}
        for start in following:
            if start not in reached:
                continue
            for stop in self._stops(start, shortcuts):
                reached.add(stop)
                merges = [stop if self._scheme == ONE_TO_ONE else stretch.stop] * (stop - start)
                merges[-1] = max(merges[-1], following.get(stop, stop))
                across = {
                    merge: _across(stretch, shortcuts[start], shortcuts[merge])
                    for merge in {*merges, stop}
                }
                options = []
                for hop, merge in enumerate(merges, start):
                    turn = backwards(self._path[start:hop])
                    options.append([turn + across[merge]])
                    if hop == stop - 1 and self._max_delay_us is not None:
                        options[-1].append(turn + across[stop])  # round the link, at least
                yield self._u_path(start, options)

    def _stops(self, start: int, shortcuts: dict[int, _Shortcut]) -> list[int]:
        """Where a U-path from a place may end. It is too long only if there is no shorter one."""
        later = [place for place in shortcuts if place > start]
        is_site = self._switches[start] >= self._arcs.nodes
        longest = 1 if is_site else self._settings.max_first_portion
        within = [place for place in later if place - start <= longest]
        return (within[-1:] if self._settings.u_paths == "fixed" else within) or later[:1]

    def _u_path(self, start: int, options: list[list[Path]]) -> UPath:
        """Takes, for each hop, the first of its detours that can be used."""
        arcs, elapsed_us = self._arcs, self._elapsed_us
        spare_us = None if self._max_delay_us is None else self._max_delay_us - elapsed_us[-1]
        detours, total_us = [], 0
        for hop, choices in enumerate(options, start):
            chosen: Path = ()
            for detour in choices:
                left, back = self._places[arcs.tail[detour[0]]], self._places[arcs.head[detour[-1]]]
                extra_us = arcs.delay_of(detour) - elapsed_us[back] + elapsed_us[left]
                is_quick = spare_us is None or extra_us <= spare_us
                if is_quick and self._can_be_laid(hop, start, detour):
                    chosen, total_us = detour, total_us + max(extra_us, 0)
                    break
            detours.append(chosen)
        is_late = self._scheme != MAKAM and any(detours[self._settings.max_first_portion :])
        return UPath(start, tuple(detours), total_us, is_late)

    def _can_be_laid(self, hop: int, start: int, detour: Path) -> bool:
        """A site has no MPLS, so no detour turns back through it. No hop into a site has one."""
        nodes, switches = self._arcs.nodes, self._switches
        if switches[start] >= nodes and (hop > start or len(self._path) == 1):
            return False
        return switches[hop + 1] < nodes and not self._cost_graph.leads_to_site(detour[0])


def _bare(start: int, stop: int) -> UPath:
    return UPath(start, ((),) * (stop - start), 0)


def _across(stretch: _Stretch, out: _Shortcut, back: _Shortcut) -> Path:
    """The second to fourth portions. They end early if they come to the stretch's end."""
    recovery = stretch.recovery
    if len(recovery) in (out.lands, back.lands):
        return out.path + recovery[out.lands :]
    if out.lands == back.lands:  # the shortcuts are branches of one tree, and meet at their fork
        shared = len(set(out.path) & set(back.path))
        return out.path[: len(out.path) - shared] + backwards(back.path)[shared:]
    third = recovery[out.lands : back.lands] or backwards(recovery[back.lands : out.lands])
    return out.path + third + backwards(back.path)
