"""The size of a network, for a program and for a person."""

from areaflip.model.errors import counted
from areaflip.model.network import Network

_KINDS = ("node", "link", "area", "site", "service", "risk")


def counts(network: Network) -> dict[str, str | int]:
    return {"name": network.name} | {f"{k}s": len(getattr(network, f"{k}s")) for k in _KINDS}


def counts_in_words(network: Network) -> str:
    kinds = _KINDS if network.risks else _KINDS[:-1]
    return ", ".join(counted(len(getattr(network, f"{kind}s")), kind) for kind in kinds)
