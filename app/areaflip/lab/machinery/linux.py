"""The few system calls that the lab needs and Python does not wrap."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33

_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_IFREQ = struct.Struct("16sH22x")
_SYS_PIDFD_GETFD = 438  # on every architecture
_SYS_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
_SCHED_ATTR = struct.Struct("II8xi4xQ16x")  # size, policy, nice and runtime
_libc = ctypes.CDLL(None, use_errno=True)


@contextmanager
def inside(pid: int, kind: str) -> Iterator[None]:
    """Put this thread in a namespace of another process: "net", or "pid_for_children".

    Sockets and children that are made meanwhile stay there.
    """
    with open(f"/proc/thread-self/ns/{kind}") as own, open(f"/proc/{pid}/ns/{kind}") as other:
        try:
            _checked(_libc.setns(other.fileno(), 0))
            yield
        finally:
            _checked(_libc.setns(own.fileno(), 0))


def set_up(handle: socket.socket, interface: str, up: bool) -> None:
    """Like ``ip link set``, in the namespace of any socket, but with no process to start."""
    name = interface.encode()
    _, flags = _IFREQ.unpack(fcntl.ioctl(handle, _SIOCGIFFLAGS, _IFREQ.pack(name, 0)))
    fcntl.ioctl(handle, _SIOCSIFFLAGS, _IFREQ.pack(name, flags & ~_IFF_UP | up))


def deepen_packet_queues(pid: int, size_bytes: int) -> None:
    """Enlarge the buffers of a child's packet sockets, where the kernel lets us.

    The alternative is a setting for the whole machine. Open vSwitch sends to all ports on
    one socket, which the queue of one shaped link would otherwise fill.
    """
    with suppress(OSError), ExitStack() as stack:
        stack.callback(os.close, process := os.pidfd_open(pid))
        rows = Path(f"/proc/{pid}/net/packet").read_text().splitlines()[1:]
        wanted = {f"socket:[{row.split()[-1]}]" for row in rows}
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                if os.readlink(link) in wanted:
                    copy = _checked(_libc.syscall(_SYS_PIDFD_GETFD, process, int(link.name), 0))
                    with socket.socket(fileno=copy) as borrowed:
                        for option in (SO_SNDBUFFORCE, SO_RCVBUFFORCE):
                            borrowed.setsockopt(socket.SOL_SOCKET, option, size_bytes)


def run_in_short_turns(pid: int, niceness: int, turn_ns: int) -> None:
    """Lower a process's priority, and shorten its time slices where Linux can (from 6.12)."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, niceness)
        if number := _SYS_SCHED_SETATTR.get(os.uname().machine):
            attributes = _SCHED_ATTR.pack(_SCHED_ATTR.size, os.SCHED_OTHER, niceness, turn_ns)
            _checked(_libc.syscall(number, pid, attributes, 0))


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
