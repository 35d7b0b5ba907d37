"""Area-based disaster recovery for OpenFlow networks.

The supported interface is the ``areaflip`` command, its file formats, its HTTP API and the names
in ``__all__``. The modules of this package are internal and change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from areaflip.model.errors import InputError

if TYPE_CHECKING:
    from areaflip.api.experiments import Lab, Measurement
    from areaflip.api.networks import from_networkx, read_network, to_networkx, write_network
    from areaflip.api.plans import make_plan, read_plan, routes, write_plan
    from areaflip.lab.waiting import LabError
    from areaflip.model.network import Network
    from areaflip.model.plan import Plan
    from areaflip.schemes.reroute.custom import DetourScheme

__version__ = "0.1.0"
__all__ = [
    "DetourScheme",
    "InputError",
    "Lab",
    "LabError",
    "Measurement",
    "Network",
    "Plan",
    "from_networkx",
    "make_plan",
    "read_network",
    "read_plan",
    "routes",
    "to_networkx",
    "write_network",
    "write_plan",
]

_HOMES = {
    "api.experiments": ("Lab", "Measurement"),
    "api.networks": ("from_networkx", "read_network", "to_networkx", "write_network"),
    "api.plans": ("make_plan", "read_plan", "routes", "write_plan"),
    "lab.waiting": ("LabError",),
    "model.network": ("Network",),
    "model.plan": ("Plan",),
    "schemes.reroute.custom": ("DetourScheme",),
}


def __getattr__(name: str) -> Any:
    """The names load on first use, so that the command starts without their libraries."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"areaflip.{module}"), name)
    raise AttributeError(f"module 'areaflip' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
