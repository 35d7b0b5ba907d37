"""OpenFlow errors in words."""

from typing import Any

_NO_MPLS = "areaflip needs MPLS push, pop and swap on nodes, and VLAN tags on all switches"
_TRY_POINTERS = "it lacks an Open vSwitch extension; use --flip pointers"
_FEWER = "plan fewer services through it, or lower recovery.max_failed_areas"
_ONE_METER_EACH = "each service that starts there has one"
_ADVICE = {
    "OFPBAC_BAD_TYPE": f"it does not support an action; {_NO_MPLS}",
    "OFPBAC_BAD_EXPERIMENTER": _TRY_POINTERS,
    "OFPBAC_BAD_EXP_TYPE": _TRY_POINTERS,
    "OFPBAC_BAD_SET_TYPE": "it cannot set a field; for reg0 or metadata, use --flip pointers",
    "OFPBAC_BAD_OUT_PORT": 'it has no such port; check "ports" in the network file',
    "OFPBAC_BAD_OUT_GROUP": "a group that the entry points at is missing",
    "OFPBIC_UNSUP_INST": "it does not support meters or goto-table",
    "OFPBMC_BAD_FIELD": f"it cannot match a field; {_NO_MPLS}",
    "OFPBRC_EPERM": "this controller may not write to it",
    "OFPBRC_IS_SLAVE": "another controller is its master",
    "OFPFMFC_TABLE_FULL": f"its flow table is full; {_FEWER}",
    "OFPFMFC_BAD_TABLE_ID": "it lacks a table; areaflip uses tables 0 to 3",
    "OFPRRFC_STALE": "a later leader has claimed it",
    "OFPGMFC_GROUP_EXISTS": "another app holds that group ID",
    "OFPGMFC_OUT_OF_GROUPS": f"it has no room for more groups; {_FEWER}",
    "OFPGMFC_CHAINING_UNSUPPORTED": "it cannot point one group at another",
    "OFPGMFC_UNKNOWN_GROUP": "the group has been deleted from it",
    "OFPMMFC_METER_EXISTS": "another app holds that meter ID",
    "OFPMMFC_OUT_OF_METERS": f"it has no room for more meters; {_ONE_METER_EACH}",
    "OFPMMFC_INVALID_METER": f"it has no such meter ID; {_ONE_METER_EACH}",
}


def describe_error(ofproto: Any, error_type: int, number: int) -> str:
    """Advice for the errors that have any; for others, the specification's name spelled out."""
    if error_type == ofproto.OFPET_EXPERIMENTER:
        names = [n for n, v in vars(ofproto).items() if n.startswith("ONFERR_") and v == number]
        kind, code = "OFPET_EXPERIMENTER", names[0] if names else f"code {number}"
    else:
        kind = ofproto.ofp_error_type_to_str(error_type).partition("(")[0]
        code = ofproto.ofp_error_code_to_str(error_type, number).partition("(")[0]
        code = f"code {number}" if code == "Unknown" else code
    return f"{_ADVICE.get(code) or f'{_spell(kind)}, {_spell(code)}'} ({code})"


def _spell(name: str) -> str:
    return name.replace("ONFERR_ET", "ONFERR").split("_", 1)[-1].replace("_", " ").lower()
