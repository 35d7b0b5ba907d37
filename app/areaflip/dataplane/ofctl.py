"""Entries in the text form that ``ovs-ofctl`` reads."""

from areaflip.dataplane import entries as e


def entry_text(entry: e.Entry) -> str:
    match entry:
        case e.Flow():
            steps = [f"meter:{entry.meter_id}"] if entry.meter_id else []
            steps += map(_action_text, entry.actions)
            steps += [f"goto_table:{entry.goto:d}"] if entry.goto else []
            fields = [f"table={entry.table:d}", f"priority={entry.priority}"]
            fields += map(_match_text, entry.match)
            return f"{','.join(fields)},actions={','.join(steps) or 'drop'}"
        case e.Group():
            actions = ",".join(map(_action_text, entry.actions)) or "drop"
            return f"group_id={entry.group_id},type=indirect,bucket=actions={actions}"
        case e.FailoverGroup():
            buckets = (
                f"bucket=watch_port:{port},actions={','.join(map(_action_text, steps))}"
                for port, steps in entry.buckets
            )
            return f"group_id={entry.group_id},type=ff,{','.join(buckets)}"
        case e.Meter():
            band = f"type=drop,rate={entry.rate_kbps},burst_size={entry.burst_kbits}"
            return f"meter={entry.meter_id},kbps,burst,stats,bands={band}"


def _match_text(match: e.Match) -> str:
    if match.field == "vlan_vid":  # ovs-ofctl takes OpenFlow 1.3's "present" bit only in a TCI
        return f"vlan_tci={match.value:#06x}/0x1fff"
    if match.mask is not None:
        return f"{match.field}={match.value:#x}/{match.mask:#x}"
    return f"{match.field}={match.value:{'#06x' if match.field == 'eth_type' else 'd'}}"


def _action_text(action: e.Action) -> str:
    match action:
        case e.Output(port):
            return "in_port" if port == e.IN_PORT else f"output:{port}"
        case e.ToGroup(group_id):
            return f"group:{group_id}"
        case e.PushVlan():
            return f"push_vlan:{e.VLAN:#06x}"
        case e.PopVlan():
            return "pop_vlan"
        case e.PushMpls():
            return f"push_mpls:{e.MPLS:#06x}"
        case e.PopMpls(eth_type):
            return f"pop_mpls:{eth_type:#06x}"
        case e.SetMplsTtl(ttl):
            return f"set_mpls_ttl({ttl})"
        case e.DecMplsTtl():
            return "dec_mpls_ttl"
        case e.SetField(field, value):
            return f"set_field:{value}->{field}"
        case e.Resubmit(table):
            return f"resubmit(,{table:d})"
