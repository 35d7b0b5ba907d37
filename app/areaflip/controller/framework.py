"""The only import of Ryu and os-ken, which have the same modules under different names."""

import importlib
import importlib.util
import logging
import socket
import warnings
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar, cast

from areaflip.model.errors import InputError

_PACKAGES = {"ryu": "ryu", "os-ken": "os_ken"}
_HTTP_TIMEOUT_S, _HTTP_CONNECTIONS, _HTTP_THREADS = 30, 256, 16

_T = TypeVar("_T")


@dataclass(frozen=True)
class Framework:
    name: str

    def module(self, path: str) -> ModuleType:
        """A module by its path inside the framework, such as ``lib.hub``."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(f"{_PACKAGES[self.name]}.{path}")

    @property
    def app_class(self) -> Any:
        manager = self.module("base.app_manager")
        return manager.RyuApp if self.name == "ryu" else manager.OSKenApp

    @property
    def is_green(self) -> bool:
        """Whether apps run on eventlet's green threads, and not on the system's."""
        return getattr(self.module("lib.hub"), "HUB_TYPE", None) == "eventlet"

    def off_the_loop(self, work: _T) -> _T:
        """An object whose methods may wait for a disk while the apps go on."""
        if not self.is_green:
            return work
        import eventlet.tpool

        eventlet.tpool.set_num_threads(1)
        return cast(_T, eventlet.tpool.Proxy(work))

    def serve_http(self, listener: socket.socket, app: Any, most_bytes: int) -> None:
        """Serve a WSGI app for ever, on threads that can talk to the framework's apps."""
        if self.is_green:
            import eventlet.wsgi

            (log := logging.getLogger("areaflip.http")).setLevel(logging.WARNING)
            eventlet.wsgi.server(
                listener,
                app,
                log=log,
                socket_timeout=_HTTP_TIMEOUT_S,
                max_size=_HTTP_CONNECTIONS,
                minimum_chunk_size=0,
                debug=False,
            )
        else:
            import waitress

            logging.getLogger("waitress.queue").setLevel(logging.ERROR)
            waitress.serve(
                app,
                sockets=[listener],
                channel_timeout=_HTTP_TIMEOUT_S,
                connection_limit=_HTTP_CONNECTIONS,
                threads=_HTTP_THREADS,
                max_request_body_size=most_bytes,
                asyncore_use_poll=True,
                _quiet=True,
            )


_started: Framework | None = None


def is_installed(name: str) -> bool:
    return importlib.util.find_spec(_PACKAGES[name]) is not None


def choose(name: str | None) -> Framework:
    """The framework of that name. Without a name, Ryu if it is installed and else os-ken."""
    name = name or ("ryu" if is_installed("ryu") else "os-ken")
    if not is_installed(name):
        advice = "scripts/setup installs it" if name == "ryu" else 'Run "pip install os-ken"'
        raise InputError(f"{name} is not installed. {advice}")
    return Framework(name)


def start(name: str | None) -> Framework:
    """Make this process the framework's. Call it before anything makes sockets or threads."""
    global _started
    _started = choose(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # eventlet announces its own retirement
        if _started.name == "ryu":
            import eventlet.wsgi

            # Ryu 4.34 imports this name, which eventlet dropped in 0.30.3.
            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())
        if _started.is_green:
            _started.module("lib.hub").patch(thread=False)  # as ryu-manager does
    return _started


def current() -> Framework:
    if _started is None:
        raise RuntimeError("call framework.start() before importing the app")
    return _started
