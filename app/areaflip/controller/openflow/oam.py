"""The frame of a continuity check: an MPLS packet on the associated channel (RFC 5586).

It holds a secret of this process. Another app on the same switches may send any frame to the
controller, and such a frame must not pass for a check.
"""

import hmac
import os
import struct

from areaflip.dataplane.entries import MPLS, OAM_LABEL
from areaflip.dataplane.lsps import MAX_HOPS

_ETHERNET = bytes.fromhex("01005e900000 02af00000000") + MPLS.to_bytes(2, "big")  # RFC 7213
_CHANNEL = bytes.fromhex("10007ff8")  # a type for experiments
_BODY = struct.Struct("!4s16sQ14x")  # padded to Ethernet's least length
_BODY_AT = len(_ETHERNET) + 4
_SECRET = os.urandom(16)


def frame(number: int, label: int | None = None) -> bytes:
    stack = b"" if label is None else struct.pack("!I", label << 12 | MAX_HOPS)
    stack += struct.pack("!I", OAM_LABEL << 12 | 1 << 8 | MAX_HOPS)
    return _ETHERNET + stack + _BODY.pack(_CHANNEL, _SECRET, number)


def number_in(data: bytes) -> int | None:
    """The number in a frame of ours that has come to the end of its LSP.

    >>> number_in(frame(7)), number_in(frame(7).replace(_SECRET, bytes(16))), number_in(b"")
    (7, None, None)
    """
    if not data.startswith(_ETHERNET) or len(data) < _BODY_AT + _BODY.size:
        return None
    _, secret, number = _BODY.unpack_from(data, _BODY_AT)
    return number if hmac.compare_digest(secret, _SECRET) else None
