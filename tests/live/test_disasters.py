"""What is a disaster and what is not, as the controller finds out from real switches."""

import pytest

from areaflip.lab.machinery.ovs import MANAGEMENT
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, flips, ofctl, packets_sent, running
from support import index_of


@pytest.fixture
def lab(request):
    with running(framework=getattr(request, "param", None)) as made:
        yield made


def test_a_spreading_disaster_and_a_repair_in_stages(lab):
    lab.fail(["north"])
    lab.wait_until_settled(2)
    assert_delivered(lab, ALL - {"inner"})
    lab.fail(["middle"])
    lab.wait_until_settled(10)
    assert_delivered(lab, ALL - {"inner", "homed"})
    lab.repair(["north"])
    lab.wait_until_settled(8)
    assert_delivered(lab, ALL)
    assert flips(lab) == [2, 10, 8]


def test_two_adjacent_areas_at_once(lab):
    lab.fail(["north", "outer"])
    assert lab.wait_until_settled(6)["failed_areas"] == ["north", "outer"]
    assert_delivered(lab, ALL - {"inner"})


@pytest.mark.parametrize("lab", ["ryu", "os-ken"], indirect=True)
def test_a_lost_control_connection_alone_is_no_failure(lab):
    instance = lab.fabric.instance_of("n1")
    with Traffic(lab, everyone := range(len(ALL))) as traffic:
        instance.set_up(MANAGEMENT, False)
        wait_for(lambda: lab.status()["switches"]["silent"] == ["n1", "n2"], "the silence")
        wait_for(lambda: "true" not in connected(instance), "the switches to give up")
        instance.set_up(MANAGEMENT, True)
        wait_for(lambda: "false" not in connected(instance), "the switches to reconnect")
        wait_for(lambda: not lab.status()["switches"]["silent"], "the controller to hear them")
        lab.wait_until_settled(0)
        stops = traffic.mark(everyone)
    assert flips(lab) == []
    assert [stream.loss(0, stops[i]).lost for i, stream in traffic.streams.items()] == [0] * 6


def connected(instance):
    return instance.run("ovs-vsctl", "--columns=is_connected", "list", "Controller")


def test_one_cut_link_causes_no_flip_and_costs_no_service(lab):
    lab.fabric.net.configLinkStatus("n2", "o1", "down")
    wait_for(lambda: len(lab.status()["ports_down"]) == 2, "both reports")
    assert_delivered(lab, ALL)
    assert flips(lab) == []


def test_a_bystander_loses_nothing_and_going_back_costs_nobody_a_packet(lab):
    bystander, moved = index_of(lab.plan, "aside"), index_of(lab.plan, "homed")
    with Traffic(lab, both := [bystander, moved]) as traffic:
        lab.fail(["north"])
        lab.wait_until_settled(2)
        traffic.mark(both)
        recovered = traffic.mark(both)
        lab.repair(["north"])
        lab.wait_until_settled(0)
        before = packets_sent(lab, "n2")
        wait_for(lambda: packets_sent(lab, "n2") > before + 10, "traffic in the north again")
        stops = traffic.mark(both)
    assert traffic.streams[bystander].loss(0, stops[bystander]).lost == 0
    assert traffic.streams[moved].loss(recovered[moved], stops[moved]).lost == 0


@pytest.mark.parametrize("what", ["n1", "north"])
def test_a_repair_returns_only_when_the_switch_exists(what):
    with running() as lab:
        lab.kill_controller()
        for _ in range(3):
            lab.fail([what])
            lab.repair([what])
            assert "dpid" in ofctl(lab, "show", "n1")
        lab.start_controller()
