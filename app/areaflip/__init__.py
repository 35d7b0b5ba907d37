"""Area-based disaster recovery for OpenFlow networks.

The supported interface is the ``areaflip`` command, its file formats, its HTTP API and the names
in ``__all__``. The modules of this package are internal and change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from areaflip.model.errors import InputError
from areaflip.model.network import Network

if TYPE_CHECKING:
    from areaflip.api import from_networkx, read_network, to_networkx, write_network

__version__ = "0.1.0"
__all__ = ["InputError", "Network", "from_networkx", "read_network", "to_networkx", "write_network"]


def __getattr__(name: str) -> Any:
    """The functions load on first use, so that the command starts without their libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'areaflip' has no attribute {name!r}")
    return getattr(import_module("areaflip.api"), name)
