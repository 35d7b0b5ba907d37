"""Reading the controller's status document, and putting it in words."""

from typing import Any

from areaflip.model.errors import counted

_NAMES_SHOWN = 8


def status_lines(status: dict[str, Any]) -> list[str]:
    switches, services = status["switches"], status["services"]
    ports_down = [f"{switch}:{number}" for switch, number in status["ports_down"]]
    answering = switches["connected"] - len(switches["silent"])
    set_aside = ", ".join(status["drains_set_aside"])
    bypassed = ", ".join(status.get("left_to_detours", []))
    restoration = status.get("restoration", {})
    layered = _some((layers := status.get("layers") or {}).get("services", []))
    stand_in = "" if status.get("planned", True) else ", the best there is for an unplanned pattern"
    stand_in += f", routing layer {layers['layer']}" if layers.get("layer") else ""
    versions = [f"OpenFlow {version}" for version in status.get("openflow_versions", [])]
    unknown = ""
    if count := services.get("unknown"):
        unknown = f". For {count:,} that is not certain"
    rows = {
        "Network": f"{status['network']}, {'ready' if status['ready'] else 'not ready'}",
        "Role": _role(status),
        "Recovery ID": f"{status['recovery_id']}{stand_in}",
        "Failed areas": ", ".join(status["failed_areas"]) or "none",
        "Failed risks": _some(status.get("failed_risks", [])),
        "Drained areas": ", ".join(status["drained_areas"]),
        "Drained risks": _some(status.get("drained_risks", [])),
        "Set aside": set_aside and f"{set_aside}: drained, but needed to keep services up",
        "Drained nodes": _some(status.get("drained_nodes", [])),
        "Drained links": _some(status.get("drained_links", [])),
        "Cannot leave": _some(status.get("staying", [])),
        "Services": f"{services['served']:,} of {services['total']:,} are up{unknown}",
        "On a detour": _some(status.get("on_detour", [])),
        "No flip for": bypassed and f"{bypassed}: the switches have repaired it",
        "Failed nodes": _some(layers.get("failed_nodes", [])),
        "In layers": layered and f"{layered}: reachable, with no bandwidth or delay guarantee",
        "Restored": _some(list(restoration.get("restored", []))),
        "Down": _some(status.get("down", restoration.get("down", [])), services.get("down")),
        "Switches": f"{answering:,} of {switches['total']:,} answering",
        "Silent": _some(switches["silent"]),
        "Waiting for": _some(switches["unconfirmed"]),
        "Ports down": _some(ports_down),
        "Flapping": _some([f"{switch}:{number}" for switch, number in status.get("flapping", [])]),
        "Broken cables": _some(status.get("broken_cables", [])),
        "Damped": _some([f"{name} ({s:g} s)" for name, s in status.get("damped", {}).items()]),
        "Unknown": _some(list(map(_connection, switches.get("unknown", [])))),
        "Turned away": _some(list(map(_connection, switches.get("turned_away", [])))),
        "Last reload": _reload(status.get("reload")),
        "State": status.get("state_error"),
        "Controller": ", ".join([status["framework"], *status["flip_modes"], *versions]),
        "Last flip": _flip(status["flips"][-1]) if status["flips"] else "",
    }
    lines = [f"{label:<15}{text}" for label, text in rows.items() if text]
    for fault in status.get("miswired", []):
        lines.append(f"{'Miswired':<15}{_miswiring(fault)}")
    for fault in status.get("failed_lsps", [])[:_NAMES_SHOWN]:
        lines.append(f"{'Failed check':<15}{fault['text']}")
    for name, stopped in status.get("held_back", {}).items():
        lines.append(
            f"{'Held back':<15}{name} is repaired, but going back would stop {_some(stopped)}"
        )
    return lines + [f'{"Error":<15}"{name}" {words}' for name, words in switches["errors"].items()]


def failed(status: dict[str, Any]) -> list[str]:
    return [*status["failed_areas"], *status["failed_risks"]]


def drained(status: dict[str, Any]) -> list[str]:
    single = (f"{k}:{name}" for k in ("node", "link") for name in status.get(f"drained_{k}s", []))
    return [*status["drained_areas"], *status.get("drained_risks", []), *single]


def _miswiring(fault: dict[str, Any]) -> str:
    from areaflip.controller.detection.cabling import in_words  # slow to load, and seldom needed
    from areaflip.model.network import Port

    return in_words(*(fault[key] and Port(*fault[key]) for key in ("port", "expected", "found")))


def _role(status: dict[str, Any]) -> str:
    role = status.get("role", "alone")
    if role == "standby":
        return f"standby. The leader is {status['leader'] or 'not known'}"
    return "" if role == "alone" else f"leader, in generation {status['generation']}"


def _connection(connection: dict[str, Any]) -> str:
    name = connection["name"] or "a switch"
    return f"{name} (dpid {connection['dpid']:#x}, at {connection['address']})"


def _reload(reload: dict[str, Any] | None) -> str:
    return ": ".join(filter(None, (reload["stage"], reload["error"]))) if reload else ""


def _flip(flip: dict[str, Any]) -> str:
    change = f"{flip['from_id']} -> {flip['to_id']} ({flip['cause']})"
    if flip["confirmed_at"] is None:
        return f"{change}, not yet confirmed by {_some(flip['waiting_for'])}"
    took_ms = 1000 * (flip["confirmed_at"] - flip["decided_at"])
    return f"{change}, confirmed by {counted(flip['switches'], 'switch')} in {took_ms:.1f} ms"


def _some(names: list[str], count: int | None = None) -> str:
    more = f" and {(count or len(names)) - _NAMES_SHOWN:,} more" if names[_NAMES_SHOWN:] else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
