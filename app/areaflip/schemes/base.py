"""What a scheme can do at each step, from the network file to the running controller.

Area recovery is the core: it defines the configurations and their recovery IDs. Every other way to
recover is a `Scheme`. Each method's default does nothing, so a scheme defines only what it needs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.lsps import LspBuilder, LspEnds
from areaflip.dataplane.tables import Tables
from areaflip.dataplane.verifier.bookings import Bookings, Finding
from areaflip.dataplane.verifier.walker import Walk, Walker
from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery, Diagnosis, Tier
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason, Route
from areaflip.model.section import Section
from areaflip.schemes.settings import SchemeSettings

Json = dict[str, Any]
PathChanges = dict[int, Path | None]
"""By service: a path from end to end, an empty one to stop it, or None for back to the plan."""


@dataclass
class PlanJob:
    """One run of the planner. A scheme may leave ``notes`` for its report, under its name."""

    old: Plan | None = None  # whose routes and sections are to be kept, where they still hold
    afresh: tuple[str, ...] = ()  # the schemes that are to keep nothing of the old plan
    progress: Callable[[int, int], None] | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0  # that it took, once it is done


class Members(Protocol):
    """The members of a plan file's archive."""

    version: int

    def has(self, name: str) -> bool: ...

    def read(self, name: str, most_bytes: int = ...) -> bytes: ...


class TableWriter(Protocol):
    """Compiles a scheme's services. Choices below ``len(plan.routes)`` are the plan's routes."""

    def steer(self, choices: NDArray[np.int32]) -> None:
        """Write numbers of its own into ``choices[service, table_row]``."""

    def lay(self, service: int, choice: int, side: int) -> LspEnds:
        """Add the entries for one direction of a choice."""

    def finish(self) -> None:
        """Add any entries that are still missing."""


class Checker(Protocol):
    """Holds the verifier's walks against a scheme's promises."""

    returns: int  # how many more times its packets may come back to a switch without looping
    watches_all: bool  # whether it must see the walks of other schemes' services too

    def check_walks(self, who: str, index: int, side: int, walks: list[Walk]) -> Iterable[Finding]:
        """For one direction of one service."""

    def check_tables(self, tables: Tables, walker: Walker, bookings: Bookings) -> Iterable[Finding]:
        """For what belongs to no single service."""


class Pce(Protocol):
    """A path computation element (RFC 4655): it finds paths after a failure, for the controller
    to set up. A *round* starts with each new state, and is worked off in short steps.
    """

    paths: dict[int, Path]  # that it has decided on: the `NetworkState.overrides`
    down: set[int]  # the services that the round could not help
    is_contested: bool  # whether some service lacked room, so that another round may help
    longest_wait_s: float  # for which it may put a service off

    @property
    def due_at(self) -> float:
        """When `advance` has more to do."""

    def begin(self, planned: Delivery, now: float) -> None:
        """Start a round. ``planned`` says where the services would be without its ``paths``."""

    def advance(self, now: float, most: float = ...) -> PathChanges:
        """Do about as much work as ``most`` path searches, and tell what has changed."""

    def assign(self, paths: PathChanges) -> PathChanges:
        """Overrule it, and hear what that changes. A new round must follow."""


class Activity(NamedTuple):
    """What a controller is doing, for the schemes' parts of its status."""

    failed_nodes: frozenset[str]
    unhelped: set[int]  # the services that the PCE found no path for
    setup: Json  # how far the PCE's paths have got into the switches


class Console(Protocol):
    def print_table(self, rows: Sequence[Sequence[str]], numeric: Sequence[int] = ()) -> None: ...

    def warn(self, message: str) -> None: ...


class Scheme:
    name: str  # its key under "recovery", and in `Plan.sections`
    tier: Tier  # of the services that it carries
    protections: tuple[str, ...] = ()  # the values of a service's "protection" that ask for it
    Settings: ClassVar[type[SchemeSettings]] = SchemeSettings
    is_opt_in = False  # whether its key under "recovery" means something even if it is empty
    settings_version = 3  # the first version of the plan file that can hold its settings
    kernels: tuple[str, ...] = ()  # the compiled functions that it needs for planning
    questions: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # for "analyze", with their columns
    resources: ClassVar[Mapping[str, Callable[[Delivery], Json]]] = {}  # GET /api/v1/NAME

    # Settings

    def settings(self, network: Network) -> Any:
        return network.settings.get(self.name) or self.Settings()

    def configure(self, network: Network, **values: Any) -> Network:
        """The network with some of this scheme's settings changed."""
        new = self.settings(network).but(**values)
        own = {self.name: new} if self.is_opt_in or new.model_fields_set else {}
        others = {name: each for name, each in network.settings.items() if name != self.name}
        return replace(network, settings=others | own)

    def services(self, network: Network) -> tuple[int, ...]:
        return tuple(n for n, asked in network.protected.items() if asked in self.protections)

    def warnings(self, network: Network) -> Iterable[str]:
        return ()

    # Planning

    def load_kernels(self) -> None:
        """Compile its ``kernels``, or load them from the cache."""

    def working_routes(self, network: Network, job: PlanJob) -> Sequence[Route | Reason]:
        """Each service's route in the healthy network, if it wants to choose them."""
        return ()

    def plan(self, plan: Plan, job: PlanJob) -> Plan:
        """The plan with its section, in the capacity that the routes and earlier schemes leave."""
        return plan

    def scaled(self, section: Any, scale: int) -> Any:
        """Its section for a lab in which every rate is divided by ``scale``."""
        return section

    # Stored form

    def dump(self, section: Any) -> dict[str, bytes]:
        """Its members of the plan file."""
        return {}

    def load(self, plan: Plan, members: Members) -> Section | None:
        """Raises ValueError if the members do not fit the plan."""
        return None

    # Tables and checks. These are called only if the plan has its section.

    def table_writer(self, plan: Plan, lsps: LspBuilder) -> TableWriter:
        raise NotImplementedError

    def checker(self, plan: Plan) -> Checker:
        raise NotImplementedError

    def proved(self, plan: Plan) -> str | None:
        """What its checks have shown, as a sentence for ``verify``."""
        return None

    # Runtime

    def carry(self, so_far: Delivery) -> Iterable[tuple[int, Sequence[Path]]]:
        """The services that it takes off their routes, each with its path in both directions."""
        return ()

    def row_for(self, plan: Plan, failed_nodes: frozenset[str]) -> int:
        """Which of its extra rows to flip to while no failure domain is avoided, or else 0."""
        return 0

    def avoids(self, plan: Plan, row: int) -> str | None:
        """Words for what one of its extra rows avoids."""
        return None

    def load_runtime(self) -> None:
        """Load what a failure must not wait for. A controller calls this as it starts."""

    def pce(self, plan: Plan) -> Pce | None:
        """The controller runs the first that any scheme gives."""
        return None

    def diagnosis(self, delivery: Delivery) -> Diagnosis | None:
        """The first that any scheme gives is used."""
        return None

    def status(self, delivery: Delivery, activity: Activity) -> Json:
        """Its keys of ``GET /api/v1/status``."""
        return {}

    # Reports

    def report(self, plan: Plan, job: PlanJob) -> Json:
        """Its keys of ``plan --json``."""
        return {}

    def print_report(self, report: Json, console: Console, in_full: bool = False) -> None:
        """The same for a person."""

    def show(self, plan: Plan, row: int, view: Json) -> None:
        """Add to the JSON of ``show`` for a table row."""

    def answer(self, question: str, plan: Plan) -> list[Json]:
        """The rows for one of its ``questions``, worst first."""
        raise NotImplementedError
