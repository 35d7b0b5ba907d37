"""What a plan takes over from the one before it, and why it may not follow that one unforced."""

from dataclasses import replace

from areaflip.model.errors import AreaflipError, visible
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.renumbering import freed_after, renumberings
from areaflip.schemes.registry import named

_MOST_SHOWN = 10
_FORCE = 'To do it anyway, run "areaflip reload --force"'


class NeedsForce(AreaflipError):
    """The plan is sound, and would move or undo something that is in use."""


def following(old: Network, plan: Plan, force: bool) -> Plan:
    """The plan as it is to run after ``old``. Without ``force``, raises NeedsForce if it harms."""
    new = (plan := in_lab_of(old, plan)).network
    if old.name != new.name:
        return plan
    moves = [] if force else [str(m) for m in renumberings(old, new) if m.kind != "switch"]
    undone = [] if force else undone_edits(old, new)
    if moves or undone:
        raise NeedsForce(_refusal(moves, undone))
    return replace(plan, network=replace(new, freed=freed_after(old, new)))


def undone_edits(old: Network, new: Network) -> list[str]:
    """The services that were added, changed or removed by themselves, and that ``new`` reverts."""
    return [name for name in old.edited if old.service(name) != new.service(name)]


def in_lab_of(old: Network, plan: Plan) -> Plan:
    """A plan that follows a lab's gets that lab's scale, and its hosts' ports."""
    if plan.network.lab or not old.lab:
        return plan
    plan = scaled(plan, old.lab.scale)
    return replace(plan, network=plan.network.with_hosts(old.lab.hosts))


def scaled(plan: Plan, scale: int) -> Plan:
    """The plan for a lab in which every rate is divided by ``scale``."""
    if scale == 1:
        return plan
    sections = {name: named(name).scaled(each, scale) for name, each in plan.sections.items()}
    return replace(plan, network=plan.network.scaled(scale), sections=sections)


def _refusal(moves: list[str], undone: list[str]) -> str:
    lines = [*moves, *(f'the change to service "{name}" is undone' for name in undone)]
    shown = [f"  {visible(line)}" for line in lines[:_MOST_SHOWN]]
    if lines[_MOST_SHOWN:]:
        shown.append(f'  and {len(lines) - _MOST_SHOWN:,} more, which "areaflip diff" lists')
    advice = 'Write those changes into the file with "areaflip save"'
    if moves:
        advice = 'Check the stated numbers, or keep those in use with "areaflip plan --from"'
    return "\n".join(["the new plan changes what is in use:", *shown, f"{advice}. {_FORCE}"])
