"""What must be true of cables: ports, devices, sites and patch panels."""

import json
import random

import pytest

from stream_dmst._common.errors import Failure
from tests.formats.reading import cables, read

LLDP = "Device,Port,Neighbor,Remote Port\n"
LIST = "Device A,Port A,Device B,Port B\n"
TYPED = "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,length\n"


def table(header, rows):
    return header + rows.replace(" / ", "\n") + "\n"


def check(text, expected, *warnings, **options):
    """`expected` is like `a-b a-b b-c:4`. Each warning must hold the text that is given for it."""
    topology, given = read(text, **options)
    assert cables(topology) == expected.split()
    assert len(given) == len(warnings), given
    for part, warning in zip(warnings, given, strict=True):
        assert part in warning
    return topology


@pytest.mark.parametrize(
    "rows",
    [
        "a,Te1/0/1,b,Eth1/49 / b,Ethernet1/49,a,TenGigabitEthernet1/0/1",
        "a,Gig 0/1,b,GE0/0/2 / b,GigabitEthernet0/0/2,a,gi0/1",
        "a,Fa0/1,b,Fas 0/2 / a,FastEthernet0/1,b,Fa0/2",  # LLDP and CDP
        "a,ge-0/0/1.0,b,xe-1/0/0 / b,xe-1/0/0.0,a,ge-0/0/1",
        "a,Gi0/1.100,b,Gi0/2.100 / a,Gi0/1.200,b,Gi0/2.200",
        "a,ge-0/0/1,b,513 / b,ge-0/0/7,a,ge-0/0/1",
        "a,ge-0/0/1,b,513 / b,Gi0/7,a,12",
        "a,1,b,10107 / b,7,a,513",
        "a,Port 1,b,2 / b,2,a,1",
        "a,swp1,b,0c:c4:7a:00:00:01 / b,eth0,a,0cc4.7a00.0002",
        "a,e1,b,uplink to a / b,e2,a,n/a",
        "a,Fou1/1,b,Fou1/2 / b,FourHundredGigE1/2,a,FourHundredGigE1/1",
    ],
)
def test_both_ends_list_one_cable_however_they_spell_the_ports(rows):
    check(table(LLDP, rows), "a-b")
    check(table(LLDP, rows), "a-b", directed=False)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (LIST, "a,e1,b,e1 / b,e2,a,e2"),
        (LIST, "a,Gi0/1,b,Gi0/1 / a,Fa0/1,b,Fa0/1"),
        (LIST, "a,Tw1/0/1,b,e1 / a,Twe1/0/1,b,e2"),
        (LIST, "a,lan,b,wan / b,lan,a,wan"),
        (LIST, "a,Port1.1,b,e1-1 / a,Port1.2,b,e11"),
        (LIST, "a,,b, / a,,b,"),
        (LLDP, "a,e1,b,501 / a,e2,b,502 / b,e1,a,501 / b,e2,a,502"),
        (LLDP, "a,e1,b,aa:bb:cc:dd:ee:ff / a,e2,b,aa:bb:cc:dd:ee:ff"),  # a bond has one address
        (LLDP, "a,e1,b,uplink / a,e2,b,uplink / b,e1,a,e1 / b,e2,a,e2"),
    ],
)
def test_parallel_cables_stay_two(header, rows):
    check(table(header, rows), "a-b a-b")


def test_each_end_gives_the_cost_from_it_and_both_share_a_key():
    rows = "a,e1,b,e1,1 / a,e2,b,e2,2 / b,Eth2,a,Eth2,20 / b,Eth1,a,Eth1,10"
    topology, _ = read(table(LLDP.replace("\n", ",Cost\n"), rows))
    expected = [("a", "b", 1, ""), ("a", "b", 2, "1"), ("b", "a", 10, ""), ("b", "a", 20, "1")]
    assert sorted(topology.links) == expected


@pytest.mark.parametrize(
    ("header", "rows", "expected", "warning"),
    [
        (LIST, "a,e1,b,e1 / a,Eth1,c,e1", "a-b a-c", "'e1' of 'a' has 2 cables, to 'b' (line 2)"),
        (LIST, "a,e1,b,e1 / a,e1,b,e2", "a-b", "port 'e1' of 'a' leads to both"),
        (LLDP, "a,e1,b,e1 / b,e5,a,e1", "a-b", "port 'e1' of 'a' leads to both"),
        (LLDP, "a,e1,b,e1 / b,e2,a,e2", "a-b a-b", "they are read as two cables"),
        (LIST, "a,e1,b,7 / b,e2,a,9", "a-b", "port '7' of 'b' is read as another name of"),
    ],
)
def test_a_port_that_cannot_hold_its_cables_is_named(header, rows, expected, warning):
    check(table(header, rows), expected, warning)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a,Gi0/1,b,Gi0/1,up / b,GigabitEthernet0/1,a,Gi0/1,down", ""),
        ("a,e1,b,501,down / b,e1,a,502,up", ""),
        ("a,e1,b,e1,up / b,e5,a,e1,planned", "a-b"),
        ("a,e1,b,e1,planned / a,e1,b,e1,up / b,e1,a,e1,up", "a-b"),
        ("a,e1,b,e1,up / a,e1,c,e1,decommissioning", "a-b"),
    ],
)
def test_a_cable_is_down_if_either_end_says_so_and_then_holds_no_port(rows, expected):
    check(table(LLDP.replace("\n", ",Status\n"), rows), expected, "is left out")


def test_a_neighbour_with_its_domain_is_the_device_that_reports_back():
    rows = "a,e1,B.example.org,e1 / b,e1,a,e1 / b,e2,c(FOX123),e1 / c,e1,b,e2"
    check(table(LLDP, rows), "a-b b-c", "'B.example.org' and 'b': these names are read as one")
    rows = "sw.north,e1,sw.south,e1 / sw.south,e1,sw.north,e1 / 10.0.0.1,e1,10.0.0.2,e1"
    check(table(LLDP, rows), "10.0.0.1-10.0.0.2 sw.north-sw.south")


@pytest.mark.parametrize("nobody", ["n/a", "N/A", "-", "?", "(none)", "No Neighbor", "TBD", "#N/A"])
def test_a_placeholder_is_no_device(nobody):
    rows = f"a,e1,b,e1 / a,e2,{nobody},e1 / b,e2,{nobody},e2"
    topology = check(table(LLDP, rows), "a-b", "line 3: a row without a device at each end")
    assert topology.nodes.keys() == {"a", "b"}


def test_a_list_of_links_may_have_a_node_called_spare_but_none_called_n_a():
    check("src,dst\na,spare\nspare,a\na,n/a\n", "a-spare", "line 4: a row without a device")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (LIST, "a,PS1,pdu,7"),
        (LIST, "pdu,Outlet 3,a,Power Supply 2"),
        (LIST, "a,Console,ts,ttyS1"),
        (LIST, "ts,Port 1,a,con0"),
        (TYPED, "ts,dcim.consoleserverport,1,a,dcim.consoleport,x,1"),
        (TYPED, "a,dcim.rearport,1,pdu,dcim.poweroutlet,1,1"),
        (LIST.replace("\n", ",Cable type\n"), "a,1,ts,1,Console"),
    ],
)
def test_power_and_console_cables_carry_nothing(header, row):
    data = "a,dcim.interface,e1,b,dcim.interface,e1,1" if header == TYPED else "a,e1,b,e1"
    topology = check(table(header, f"{data} / {row}"), "a-b", "line 3: ")
    assert topology.nodes.keys() == {"a", "b"}


def test_what_only_resembles_a_power_cable_is_used():
    check(table(TYPED, "a,dcim.interface,console,b,dcim.interface,psu1,1"), "a-b")
    check(table(LIST.replace("\n", ",Type B\n"), "a,e1,b,e1,PowerEdge R640"), "a-b")
    check(table(LIST, "a,e1,b,Outlet 12"), "a-b", "a cable to an outlet is used")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ('a,et1,"b,c,d","e0,e0,e1"', "a-b a-c a-d"),
        ('"b,c","e0,e1,e0,e1",a,et1', "a-b a-c"),
        ('"a,b","1,1","c,d","2,2"', "a-c b-d"),
        ('a,et1,"b,c",e0 / b,e1,d,e1', "a-b a-c b-d"),
    ],
)
def test_a_breakout_cable_leads_to_each_device(rows, expected):
    check(table(LIST, rows), expected, "line 2: the branches of this breakout cable fail together")


def test_a_comma_alone_makes_no_breakout():
    topology, warnings = read(table(LIST, '"Austin, TX",e1,b,"tx,rx"'))
    assert (topology.nodes.keys(), len(topology.links), warnings) == ({"Austin, TX", "b"}, 2, [])
    with pytest.raises(Failure, match="line 2: write a row for each pair"):
        read(table(LIST, '"a,b","1,1","c,d,e","2,2,2"'))


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        (
            "Site A,Device A,Site B,Device B\n",
            "N,core,N,sw / N,core,S,sw / s,sw,S,cam",
            "N/sw-core S/sw-cam S/sw-core",
        ),
        (
            "namespace,hostname,ifname,peerHostname,peerIfname\n",
            "n,leaf,e1,srv,e0 / s,leaf,e1,srv,e1",
            "n/leaf-n/srv s/leaf-s/srv",
        ),
        ("Site," + LLDP, "N,a,e1,b,e1 / S,b,e1,a,e1", "a-b"),
        ("Site," + LLDP, "N,a,e1,sw,e1 / N,sw,e1,a,e1 / S,b,e1,sw,e1", "N/sw-a S/sw-b"),
        ("Site," + LLDP, "N,gw,e1,gw,e2 / S,gw,e2,gw,e1", "N/gw-S/gw"),
        ("src,src_site,dst,dst_site,both\n", "gw,N,gw,S,yes", "N/gw-S/gw"),
        ("src,dst,site,both\n", "a,b,N,yes / b,c,S,yes", "a-b b-c"),
    ],
)
def test_a_device_is_its_name_within_its_site(header, rows, expected):
    check(table(header, rows), expected)


def test_a_neighbour_whose_site_is_unclear_gets_the_flag_for_the_other_reading():
    text = table("Site," + LLDP, "N,a,e1,core,e1 / S,b,e1,core,e2")
    check(text, "a-core b-core", "--column dst_site=Site")
    check(text, "N/core-a S/core-b", columns={"dst_site": "Site"})
    with pytest.raises(Failure, match="line 4: 'sw' could be at 'N' or 'S'"):
        read(table("Site," + LLDP, "N,sw,e1,a,e1 / S,sw,e1,b,e1 / W,c,e1,sw,e9"))


def test_look_alike_names_are_reported_across_sites():
    header = "Site A,Device A,Site B,Device B\n"
    check(table(header, "N,gw,S,gw / N,GW,N,a"), "GW-a N/gw-S/gw", "'gw' and 'GW' look alike")
    check(table(header, "N,gw,S,a / N.,gw,S,b"), "N./gw-b N/gw-a", "look alike but are two sites")


def test_sites_can_be_ignored():
    text = table("Site," + LLDP, "N,sw,e1,a,e1 / S,sw,e2,b,e1")
    check(text, "a-sw b-sw", columns={"src_site": ""})


@pytest.mark.parametrize(
    "rows",
    [
        "a,e1,x,Front 1 / x,Rear 1,b,e1 / c,e1,x,Front 2 / d,e1,x,Rear 2",
        "a,e1,x,Port 01 (front) / x,RearPort1,b,e1 / c,e1,x,2 front / x,2 back,d,e1",
        "a,e1,PP-1,1 / PP-1,1,PP-2,5 / PP-2,5,b,e1 / c,e1,PP-1,2 / PP-1,2,d,e1",
        "a,e1,odf,F1 / odf,R1,b,e1 / c,e1,odf,F2 / odf,R2,d,e1",
    ],
)
def test_a_patch_panel_passes_each_cable_through(rows):
    assert check(table(LIST, rows), "a-b c-d").nodes.keys() == {*"abcd"}


THROUGH = "a,dcim.interface,e1,p,dcim.frontport,1,10 / p,dcim.rearport,1,b,dcim.interface,e1,40"


def test_lengths_add_up_through_a_panel_and_the_slowest_part_sets_the_speed():
    check(table(TYPED, THROUGH), "a-b:50")
    check(table(TYPED.replace("length", "speed"), THROUGH), "a-b:0.1", quality="speed")


def test_one_part_that_is_down_breaks_the_whole_path():
    text = table(TYPED.replace("length", "status"), THROUGH.replace("10", "up"))
    assert check(text.replace("40", "planned"), "", "line 3: ").stranded == ("a", "b")


@pytest.mark.parametrize(
    ("rows", "expected", "warning"),
    [
        ("a,e1,x,Front 1 / x,Rear 1,b,e1 / c,e1,x,Front 2", "a-b", "port 'Front 2' of 'x'"),
        ("a,e1,x,Front 1 / c,e1,x,Front 1 / x,Rear 1,b,e1", "", "no single cable on its other"),
        ("a,e1,b,e1 / x,Rear 1,y,Front 1 / y,Rear 1,x,Front 1", "a-b", "joins no devices"),
        ("a,e1,patch,1 / patch,25,b,e1", "a-patch b-patch", "'patch' is read as a switch"),
        (
            "a,e1,x,Front 1 / c,e1,x,Front 2 / x,Rear A,y,Rear A / y,Front 1,b,1 / y,Front 2,d,1",
            "a-b c-d",
            "port 'Rear A' of 'x' carries 2 cables",
        ),
    ],
)
def test_what_a_panel_leaves_unclear_is_named(rows, expected, warning):
    check(table(LIST, rows), expected, warning)


@pytest.mark.parametrize("outside", ["host", "macvlan", "mgmt-net"])
def test_what_is_outside_a_containerlab_carries_nothing(outside):
    ends = [("a", "b"), ("a", outside), (outside, "b")]
    links = [{"endpoints": {"a": {"node": a}, "z": {"node": z}}} for a, z in ends]
    lab = {"type": "clab", "nodes": {"a": {}, "b": {}}, "links": links}
    check(json.dumps(lab), "a-b", f"{outside!r} is not a node of the lab")


@pytest.mark.parametrize("seed", range(60))
def test_any_network_comes_back_from_its_lldp_tables(seed):
    """One device lists nothing, some rows repeat, and each device spells its ports its own way."""
    rng = random.Random(seed)
    spellings = ["Gi0/{}", "GigabitEthernet0/{}", "gig 0/{}", "1010{}", "00:1b:21:00:00:01"]
    announced = {node: rng.choice(spellings) for node in "abcde"}
    silent, used = rng.choice("abcde"), dict.fromkeys("abcde", 0)
    expected, rows = [], []
    for _ in range(rng.randint(1, 12)):
        ends = rng.sample("abcde", 2)
        expected.append("-".join(sorted(ends)))
        used |= {end: used[end] + 1 for end in ends}
        for near, far in (ends, ends[::-1]):
            row = f"{near},Gi0/{used[near]},{far},{announced[far].format(used[far])}"
            rows += [row] * (0 if near == silent else rng.choice([1, 1, 2]))
    rng.shuffle(rows)
    check(table(LLDP, " / ".join(rows)), " ".join(sorted(expected)))
