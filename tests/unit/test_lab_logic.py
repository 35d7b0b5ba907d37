"""The lab's arithmetic and naming, which need no root."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from areaflip.controller.decisions.forecast import Fate, Forecast
from areaflip.lab.emulation import Abilities, Emulation, fitting_scale, scaled
from areaflip.lab.layout import lay_out, mininet_names
from areaflip.lab.machinery.faults import Faults
from areaflip.lab.packets import frames
from areaflip.lab.packets.stream import Stream
from areaflip.model.elements import Failure
from areaflip.pipeline.plan_file import write_plan
from generate import networks
from support import MIXED, PAPER_96, RING, plan_of, printed


@given(st.lists(st.text("ah1_ é/", max_size=12) | st.sampled_from(["lo", "fail"]), unique=True))
def test_every_switch_gets_a_plain_name_of_its_own(switches):
    names = list(mininet_names(switches).values())
    assert len(set(names)) == len(switches)
    assert all(
        re.fullmatch(r"(?!h\d+$|lo$|fail$)[A-Za-z]\w{0,8}", name, re.ASCII) for name in names
    )


@given(networks())
def test_hosted_services_get_untagged_ports_and_no_port_has_two_cables(network):
    layout = lay_out(network, [service.name for service in network.services[::2]])
    assert all(vlan is None for s in layout.network.services[::2] for _, vlan in s.access)
    assert layout.network.services[1::2] == network.services[1::2]
    plugs = [plug for cable in layout.cables for plug in cable]
    assert len(set(plugs)) == len(plugs)


@pytest.mark.parametrize(
    ("arrived", "lost", "outage_s"),
    [
        ("xxxxxxxx", 0, 0),
        ("xx...xxx", 3, 3.5),
        ("x.xx.xxx", 2, 4.5),  # two gaps count as one outage, from first to last
        ("x.x.x.x.", 4, None),
        ("xx.x.x.x", 3, None),  # one direction is back, and the other is not
        ("........", 8, None),
    ],
)
def test_outage(arrived, lost, outage_s):
    stream = Stream(1, list(range(8)), {n: n + 0.5 for n, c in enumerate(arrived) if c == "x"})
    assert (stream.loss(0, 8).lost, stream.loss(0, 8).outage_s) == (lost, outage_s)


def test_a_probe_has_a_valid_ip_checksum_and_a_changed_one_is_not_counted():
    frame = frames.build(frames.Probe(1, 2, 3, 0), None)
    assert sum(int.from_bytes(frame[n : n + 2], "big") for n in range(14, 34, 2)) % 0xFFFF == 0
    assert frames.parse(frame[:22] + bytes([frame[22] - 1]) + frame[23:]) is None


def test_a_sample_is_mostly_recovered_services_with_one_witness():
    forecast = Forecast(plan_of(RING), Failure(2))
    fates = [forecast.fate(service) for service in forecast.sample(4)]
    assert sorted(fates) == [Fate.RECOVERED] * 3 + [Fate.UNTOUCHED]
    assert forecast.sample(99) == list(range(6))
    assert (forecast.fate(4), forecast.reason(4)) == (Fate.LOST, "endpoint_down")


def test_rates_are_scaled_until_a_link_can_be_filled_or_a_host_would_starve():
    network = plan_of(MIXED).network  # links of 10 Gbps
    assert [fitting_scale(network, hosted) for hosted in ([], ["bulk"], ["bulk", "mail"])] == [
        100,
        100,
        10,
    ]


@pytest.mark.parametrize("scale", [7, 1000])
def test_a_scaled_plan_still_keeps_its_guarantees(tmp_path, scale):
    write_plan(scaled(plan_of(MIXED), scale), tmp_path / "plan")
    assert "Verified" in printed("verify", tmp_path / "plan")


def test_what_the_kernel_lacks_is_left_out_and_said():
    network, wish = plan_of(RING).network, Emulation("auto", delays=True, scale=1)
    poor = wish.within(Abilities(kernel_datapath=False, shaping=False, netem=False))
    assert poor.queues("a-1", network.links[0]) == []
    assert poor.in_words(network) == (
        "Links are not shaped (no tbf in this kernel), and add no delay (no netem in this kernel). "
        "Switches use the userspace datapath"
    )
    assert wish.within(Abilities(True, True, True)).datapath == "kernel"


def test_only_cables_that_cannot_fail_alone_are_patched():
    network = plan_of(PAPER_96).network
    faults, failure = (
        Faults(network, apart=["101"]),
        network.elements.failure(["6", "101", "205-206"]),
    )
    patched = {(port.switch, network.far_end[port].switch) for port in faults.inner_ports(failure)}
    assert {("601", "602"), ("602", "601"), ("102", "103"), ("204", "205")} <= patched
    assert patched.isdisjoint({("101", "102"), ("205", "206"), ("206", "205"), ("103", "601")})
