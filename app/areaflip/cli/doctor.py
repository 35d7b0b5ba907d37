"""The ``doctor`` command."""

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table
from areaflip.model.errors import AreaflipError

_WORDS = {True: "ok", False: "missing", None: "unknown"}


def doctor(as_json: o.Json = False) -> None:
    """Say what this machine lacks, and how to get it.

    Exits with 1 if the lab cannot run.
    """
    from areaflip.lab.checkup import findings

    found = list(findings())
    lacking = [finding.name for finding in found if finding.stops_the_lab]
    if as_json:
        print_json({"ok": not lacking, "checks": [finding._asdict() for finding in found]})
    else:
        print_table([(_WORDS[f.found], f.name, f"for {f.needed_for}") for f in found])
        cures: dict[str, list[str]] = {}
        for finding in (finding for finding in found if finding.found is False):
            cures.setdefault(finding.advice, []).append(finding.name)
        print()
        for advice, names in cures.items():
            print(f"To get {' and '.join(names)}: {advice}")
        if any(finding.found is None for finding in found):
            print("To try what is unknown, run this with sudo.")
        if not lacking:
            print("Nothing that the lab needs is missing.")
    if lacking:
        raise AreaflipError(f"The lab cannot run without {', '.join(lacking)}. Planning can")
