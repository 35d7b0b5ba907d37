"""How closely the lab emulates links and switches, and what this kernel supports of that."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.lab.waiting import LabError
from areaflip.model.errors import InputError
from areaflip.model.network import Link, Network
from areaflip.model.units import format_bandwidth
from areaflip.pipeline.succession import scaled as scaled

DATAPATHS = "auto", "kernel", "userspace"

_FILLABLE_BPS = 100 * 10**6  # what one busy machine can push through a chain of switches
_USABLE_BPS = 100 * 10**3  # below this a service is too slow for TCP or for timing
_FRAME_BYTES = 1600
_BURST_S, _QUEUE_S = 0.01, 0.05
_IN_FLIGHT_PACKETS = 100_000


class Abilities(NamedTuple):
    kernel_datapath: bool
    shaping: bool
    netem: bool

    @classmethod
    def found_in(cls, sandbox: Sandbox) -> "Abilities":
        """Try each feature, since its module may be built in, or may load on first use."""

        def works(script: str) -> bool:
            try:
                sandbox.run("sh", "-c", script)
            except LabError:
                return False
            return True

        queue = "tc qdisc add dev lo root {} && tc qdisc del dev lo root".format
        return cls(
            works("ovs-dpctl add-dp trial && ovs-dpctl del-dp trial"),
            works(queue("tbf rate 1gbit burst 1mb limit 1mb")),
            works(queue("netem delay 1us")),
        )


@dataclass(frozen=True)
class Emulation:
    """With a ``scale``, every rate is divided by it, and links are shaped to their capacity."""

    datapath: str = "userspace"
    delays: bool = False
    scale: int | None = None
    shapes: bool = True  # False where the kernel cannot

    def within(self, able: Abilities) -> "Emulation":
        if self.datapath == "kernel" and not able.kernel_datapath:
            raise InputError('this kernel has no Open vSwitch module. "areaflip doctor" says more')
        in_kernel = able.kernel_datapath and self.datapath != "userspace"
        datapath = "kernel" if in_kernel else "userspace"
        return Emulation(datapath, self.delays and able.netem, self.scale, able.shaping)

    def in_words(self, network: Network) -> str:
        """``network`` is the scaled one."""
        fastest = format_bandwidth(max((link.capacity_bps for link in network.links), default=0))
        rates = f"Every rate is 1/{self.scale:,} of the file's. " if (self.scale or 1) > 1 else ""
        if self.scale and self.shapes:
            limit = f"are shaped to their capacity, the fastest to {fastest}"
        else:
            limit = "are not shaped" + " (no tbf in this kernel)" * bool(self.scale)
        delay = "have their delay" if self.delays else "add no delay (no netem in this kernel)"
        return f"{rates}Links {limit}, and {delay}. Switches use the {self.datapath} datapath"

    def queues(self, interface: str, link: Link) -> list[str]:
        """The ``tc`` commands for one end of a link.

        >>> Emulation(delays=True, scale=1).queues("a-1", Link(..., 8_000_000, 1500))
        ['qdisc add dev a-1 root handle 1: netem delay 1500us limit 100000', \
'qdisc add dev a-1 parent 1:1 handle 2: tbf rate 8000000bit burst 10000 limit 50000']
        """
        kinds = []
        if self.delays and link.delay_us:
            kinds.append(f"netem delay {link.delay_us}us limit {_IN_FLIGHT_PACKETS}")
        if self.scale and self.shapes:
            rate_bps = max(link.capacity_bps, 1000)
            burst, limit = (
                min(max(round(rate_bps / 8 * seconds), frames * _FRAME_BYTES), 2**30)
                for seconds, frames in ((_BURST_S, 2), (_QUEUE_S, 16))
            )
            kinds.append(f"tbf rate {rate_bps}bit burst {burst} limit {limit}")
        places = zip(("root handle 1:", "parent 1:1 handle 2:"), kinds, strict=False)
        return [f"qdisc add dev {interface} {place} {kind}" for place, kind in places]


def fitting_scale(network: Network, hosted: Collection[str]) -> int:
    """The power of ten that lets this machine fill any link, unless a host's rate gets too low."""
    fastest_bps = max((link.capacity_bps for link in network.links), default=0)
    rates_bps = (s.bandwidth_bps for s in network.services if s.name in hosted)
    slowest_bps, scale = min(rates_bps, default=fastest_bps), 1
    while fastest_bps > scale * _FILLABLE_BPS and slowest_bps >= 10 * scale * _USABLE_BPS:
        scale *= 10
    return scale
