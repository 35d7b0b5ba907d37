"""A probe's findings as JSON and as JUnit XML (docs/interop.md)."""

from typing import Any
from xml.etree import ElementTree

from areaflip.probe.features import EXTENSIONS, FEATURES, flip_modes, is_atomic
from areaflip.probe.survey import Findings


def as_json(findings: Findings) -> dict[str, Any]:
    versions = {
        str(version): {
            "flip_modes": flip_modes(results),
            "atomic_pointers": is_atomic(results),
            "features": {
                f.name: results[f.name]._asdict() | {"needed_for": f.needed_for} for f in FEATURES
            },
        }
        for version, results in sorted(findings.results.items())
    }
    failed = {n for each in findings.results.values() for n in each if each[n].status == "fail"}
    can_flip = all(found["flip_modes"] for found in versions.values())
    return {
        "ok": failed <= set(EXTENSIONS) and can_flip and not findings.left_behind,
        "dpid": findings.dpid,
        "description": findings.description,
        "versions": versions,
        "left_behind": findings.left_behind,
    }


def as_junit(verdict: dict[str, Any]) -> bytes:
    """A suite for each version, and one for the verdict. A missing extension counts as skipped."""
    root = ElementTree.Element("testsuites", name=f"areaflip probe: {verdict['description']}")
    suites = {f"OpenFlow {v}": found["features"] for v, found in verdict["versions"].items()}
    lacking = [
        f"OpenFlow {v}" for v, found in verdict["versions"].items() if not found["flip_modes"]
    ]
    suites["Verdict"] = {
        name: {"status": "fail" if wrong else "pass", "detail": ", ".join(wrong), "seconds": 0}
        for name, wrong in (("a_flip_can_run", lacking), ("nothing_left", verdict["left_behind"]))
    }
    for name, results in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", name=name)
        for feature, result in results.items():
            names = {"classname": name.replace(".", "_"), "name": feature}
            case = ElementTree.SubElement(suite, "testcase", names, time=str(result["seconds"]))
            if result["status"] == "pass":
                ElementTree.SubElement(case, "system-out").text = result["detail"]
            else:
                is_failure = result["status"] == "fail" and feature not in EXTENSIONS
                tag = "failure" if is_failure else "skipped"
                ElementTree.SubElement(case, tag, message=result["detail"])
        for key, path in (("tests", "*"), ("failures", "*/failure"), ("skipped", "*/skipped")):
            suite.set(key, str(len(suite.findall(path))))
        suite.set("errors", "0")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
