"""LSAs in a capture file, as the link-state updates that routers would flood."""

import io
import struct
from collections.abc import Iterator, Sequence

import dpkt

from areaflip.model.errors import InputError
from areaflip.schemes.restoration import lsa
from areaflip.schemes.restoration.te_database import TeLink

_ALL_ROUTERS, _ALL_ROUTERS_MAC = bytes([224, 0, 0, 5]), bytes.fromhex("01005e000005")
_VERSION, _UPDATE, _CONTROL_TRAFFIC = 2, 4, 0xC0
_LSAS_A_PACKET = 8  # which fit 1,500 bytes
_FRAMES = {dpkt.pcap.DLT_EN10MB: dpkt.ethernet.Ethernet, dpkt.pcap.DLT_LINUX_SLL: dpkt.sll.SLL}
_DAMAGE = (dpkt.Error, struct.error, ValueError, IndexError, KeyError, OverflowError, MemoryError)


def capture_bytes(links: Sequence[TeLink], at: float) -> bytes:
    """A pcap file. ``at`` is the packets' Unix time."""
    writer = dpkt.pcap.Writer(buffer := io.BytesIO())
    for router, lsas in lsa.encode(links).items():
        address = router.to_bytes(4, "big")
        for first in range(0, len(lsas), _LSAS_A_PACKET):
            some = lsas[first : first + _LSAS_A_PACKET]
            body = len(some).to_bytes(4, "big") + b"".join(some)
            update = dpkt.ospf.OSPF(v=_VERSION, type=_UPDATE, router=router, data=body)
            update.len = len(update)
            packet = dpkt.ip.IP(src=address, dst=_ALL_ROUTERS, data=bytes(update), ttl=1)
            packet.p, packet.tos = dpkt.ip.IP_PROTO_OSPF, _CONTROL_TRAFFIC
            frame = dpkt.ethernet.Ethernet(src=b"\2\0" + address, dst=_ALL_ROUTERS_MAC, data=packet)
            writer.writepkt(bytes(frame), at)
    return buffer.getvalue()


def parse_capture(data: bytes, source: str) -> list[TeLink]:
    """The links in a pcap or pcapng file. Packets of other kinds are passed over."""
    try:
        reader = dpkt.pcap.UniversalReader(io.BytesIO(data))
    except _DAMAGE:
        raise InputError(f"{source}: is not a pcap or pcapng file") from None
    if reader.datalink() not in _FRAMES:
        raise InputError(f"{source}: has link type {reader.datalink()}. Capture on Ethernet")
    lsas, done = list[lsa.Lsa](), 0
    try:
        for _, frame in reader:
            lsas += filter(None, map(lsa.parse, _lsas_in(_FRAMES[reader.datalink()](frame).data)))
            done += 1
    except _DAMAGE as error:
        cause = error if type(error) is ValueError else "it is cut short or damaged"
        raise InputError(f"{source}: packet {done + 1}: {cause}") from None
    if not (links := lsa.decode(lsas)):
        raise InputError(f"{source}: holds no OSPF-TE link")
    return links


def _lsas_in(packet: object) -> Iterator[bytes]:
    if not isinstance(packet, dpkt.ip.IP) or packet.p != dpkt.ip.IP_PROTO_OSPF:
        return
    if packet.mf or packet.offset:
        raise ValueError("it is a fragment of an OSPF packet")
    update = dpkt.ospf.OSPF(bytes(packet.data))
    if (update.v, update.type) != (_VERSION, _UPDATE):
        return
    body, start = bytes(update.data), 4
    for _ in range(*struct.unpack_from("!I", body)):
        length = lsa.HEADER.unpack_from(body, start)[-1]
        if not lsa.HEADER.size <= length <= len(body) - start:
            raise ValueError("an LSA is cut short")
        yield body[start : start + length]
        start += length
