"""Getting the topology out of a Mininet ``--custom`` file, which has to be executed for it."""

import json
import subprocess
from typing import Any

from areaflip.controller.plans.plan_worker import own_python
from areaflip.model.errors import InputError, visible

_TIMEOUT_S = 60


def run_custom(text: str, source: str, topo: str | None) -> dict[str, Any]:
    """The file's switches, hosts and links. No network is started, and root is not needed."""
    try:
        done = subprocess.run(
            own_python("areaflip.lab.custom_child"),
            input=json.dumps([text, source, topo]),
            stdout=subprocess.PIPE,
            text=True,
            timeout=_TIMEOUT_S,
        )
        built: dict[str, Any] = json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise InputError(f"{source}: built no topology within {_TIMEOUT_S} s") from None
    except ValueError:
        raise InputError(f"{source}: ended before it had built a topology") from None
    if "error" in built:
        raise InputError(visible(built["error"]))
    return built
