import json

import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.sources import open_source
from tests.real_data import real_data

NOW = 1_800_000_000
PORTS = """\
device,interface,src,dst,cost
10.0.0.1,Ethernet 1,leaf,spine,10
10.0.0.2,7,spine,leaf,
edge,xe-0/1/1.20,,spine,3
"""
LEAF = r"ports,source=10.0.0.1,name=Ethernet\ 1 oper_status="
SPINE = "interface,agent_host=10.0.0.2,ifDescr=eth0,ifIndex=7 ifMtu=1500i,ifOperStatus="
UP = {"op": "up", "src": "leaf", "dst": "spine", "key": "", "both": True, "cost": 10, "ts": NOW}


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def telegraf(tmp_path, warnings):
    def open_with(ports=PORTS, encoding="utf-8"):
        path = tmp_path / "ports.csv"
        path.write_text(ports, encoding=encoding)
        source = open_source("telegraf=telegraf/#", path, warn=warnings.append)
        return lambda text: source.events(text.encode(), NOW)

    return open_with


def ops(events):
    return [event["op"] for event in events]


def as_json(**more):
    tags = {"source": "10.0.0.1", "name": "Ethernet 1"}
    return {"name": "ports", "tags": tags, "fields": {"oper_status": "UP"}, **more}


@pytest.mark.parametrize(
    "message",
    [
        f'{LEAF}"UP"',
        f'{LEAF}"up" {NOW}000000000\r\n',
        f"{SPINE}1i {NOW}000",
        f'{SPINE}"up(1)"',
        "interface,source=10.0.0.2,index=7 ifOperStatus=1i",
        r'p,source=10.0.0.1,name=ETHERNET\ 1,index=0 note="a \" b=1, c",state/oper-status="UP"',
        f'# comment\ncpu,host=a idle=9.5,note="two\nlines"\n\n{LEAF}"UP"',
        json.dumps(as_json(timestamp=NOW)),
        json.dumps({"metrics": [as_json(timestamp=NOW * 1000)]}, indent=2),
        json.dumps({"fields": {"idle": 1}}) + "\n" + json.dumps(as_json()),
    ],
    ids=range(10),
)
def test_every_spelling_of_up_gives_the_same_event(telegraf, message):
    assert telegraf()(message) == [UP]


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        *((state, ["down"]) for state in ('"DOWN"', '"LOWER_LAYER_DOWN"', '"DORMANT"', "2i", "7i")),
        *((state, []) for state in ('"UNKNOWN"', "4i")),
    ],
)
def test_any_known_state_but_up_is_down(telegraf, state, expected):
    assert ops(telegraf()(LEAF + state)) == expected


def test_a_link_is_down_while_either_end_is(telegraf):
    reports = [f'{LEAF}"UP"', f"{SPINE}2i", f'{LEAF}"UP"', f"{SPINE}1i"]
    assert ops(telegraf()("\n".join(reports))) == ["up", "down", "down", "up"]


def test_a_late_report_is_ignored(telegraf):
    assert ops(telegraf()(f'{LEAF}"DOWN" {NOW}\n{LEAF}"UP" {NOW - 1}')) == ["down"]


def test_the_end_with_the_slower_clock_can_still_take_the_link_down(telegraf):
    up, down = telegraf()(f'{LEAF}"UP" {NOW}\n{SPINE}2i {NOW - 500}')
    assert (down["op"], down["ts"]) == ("down", up["ts"])


def test_a_report_from_the_future_does_not_freeze_its_port(telegraf):
    assert ops(telegraf()(f'{LEAF}"UP" {NOW + 10**8}\n{LEAF}"DOWN" {NOW}')) == ["up", "down"]


def test_directions_may_differ_in_cost(telegraf):
    events = telegraf(PORTS.replace("leaf,\n", "leaf,25\n"))(f"{SPINE}1i")
    assert [(event["src"], event["cost"]) for event in events] == [("leaf", 10), ("spine", 25)]


def test_a_subinterface_does_not_give_its_parents_state(telegraf):
    events = telegraf()
    assert events(r'p,source=10.0.0.1,name=Ethernet\ 1,index=20 oper_status="DOWN"') == []
    [event] = events('p,source=edge,name=xe-0/1/1,index=20 oper_status="DOWN"')
    assert (event["src"], event["dst"]) == ("edge", "spine")


def test_the_collector_is_not_taken_for_the_device(telegraf, warnings):
    report = 'p,host=edge,source=other,name=xe-0/1/1.20 oper_status="DOWN"\n'
    assert telegraf()(report * 2) == []
    assert warnings == ["interface 'xe-0/1/1.20' of 'other' is not in the ports file; ignoring it"]


@pytest.mark.parametrize("bad", ["nonsense", f'{LEAF}"SIDEWAYS"', f'{LEAF}"UP', "p oper_status=1i"])
def test_a_bad_line_is_refused_alone(telegraf, bad):
    error, event = telegraf()(f"{bad}\n{SPINE}1i")
    assert isinstance(error, FormatError)
    assert event == UP


TRAP = "snmp_trap,source=10.0.0.2,mib=IF-MIB,version=2c,"


def gnmic(**event):
    return json.dumps([{"name": "ports", "tags": {"source": "10.0.0.1:57400"}, **event}])


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (LEAF.replace("oper_status", "state_oper_state") + '"down"', ["down"]),
        (LEAF.replace("oper_status", "openconfig-interfaces:oper-status") + '"UP"', ["up"]),
        (LEAF.replace("oper_status", "operSt") + '"link-up"', ["up"]),
        (LEAF.replace("oper_status", "admin_status") + '"DOWN"', ["down"]),
        (LEAF + '"if-oper-state-no-pass"', ["down"]),
        (LEAF + '"im-state-err-disable"', ["down"]),
        (LEAF + '"im-state-up"', ["up"]),
        (TRAP + "name=linkDown ifIndex.7=7i,ifOperStatus.7=1i", ["down"]),
        (TRAP + "name=linkUp ifIndex=7i", ["up"]),
        (TRAP + "name=linkUp ifAdminStatus.7=1i,ifOperStatus.7=5i", ["down"]),
        (TRAP + "oid=.1.3.6.1.6.3.1.1.5.3 IF-MIB::ifIndex.7=7i", ["down"]),
        (LEAF.replace("oper_status", "delete") + "true", ["down"]),
        (gnmic(deletes=["/interfaces/interface[name=Ethernet 1]"]), ["down"]),
        (gnmic(deletes=["/interfaces/interface[name=Ethernet 1]/state/oper-status"]), ["down"]),
        (gnmic(deletes=["/interface[name=Ethernet 1]/ipv4/address[ip=10.0.0.1]"]), []),
        (gnmic(deletes=["/interface[name=Ethernet 1]/subinterface[index=5]"]), []),
    ],
    ids=range(16),
)
def test_other_spellings_of_a_state(telegraf, message, expected):
    assert ops(telegraf()(message)) == expected


def test_a_trap_finds_its_port_by_the_number_that_the_last_poll_gave(telegraf):
    events = telegraf()
    poll = r"p,source=10.0.0.1,ifName=Ethernet\ 1,ifIndex={} ifOperStatus=1i"
    trap = "snmp_trap,source=10.0.0.1,name=linkDown ifIndex.{0}={0}i"
    lines = trap.format(3), poll.format(3), trap.format(3), poll.format(4), trap.format(3)
    assert [ops(events(line)) for line in lines] == [[], ["up"], ["down"], ["up"], []]


def test_whatever_changes_nothing_on_a_listed_port_is_counted_and_logged(tmp_path, warnings):
    (tmp_path / "ports.csv").write_text(PORTS)
    source = open_source("telegraf=t", tmp_path / "ports.csv", warn=warnings.append)
    counters = LEAF.replace("oper_status", "in_octets") + "5i"
    for line in (counters, counters, f'{LEAF}"UP" {NOW}', f'{LEAF}"DOWN" {NOW - 3600}'):
        source.events(line.encode(), NOW)
    assert source.reader.ignored == {"no_state": 2, "old": 1}
    assert ["no state" in warnings[0], "3,600.000 s older" in warnings[1]] == [True, True]
    [error] = source.events(LEAF.replace("oper_status", "line_state").encode() + b'"down"', NOW)
    assert "'line_state' is 'down', but is no known name" in str(error)


def test_a_clock_that_stays_behind_is_accepted_after_half_a_minute(tmp_path):
    (tmp_path / "ports.csv").write_text(PORTS)
    source = open_source("telegraf=t", tmp_path / "ports.csv", warn=len)
    source.events(f'{LEAF}"DOWN" {NOW}'.encode(), NOW)
    heard = [source.events(f'{LEAF}"UP" {NOW - 600 + t}'.encode(), NOW + t) for t in (1, 20, 40)]
    assert heard == [[], [], [UP | {"ts": NOW + 40}]]
    copies = [source.events(f'{LEAF}"DOWN" {NOW - 600}'.encode(), NOW + t) for t in (50, 500)]
    assert copies == [[], []]


def test_the_ports_file_may_come_from_a_spreadsheet(telegraf):
    saved = "Patch panel A\n\nHost; Port ;Source;Peer;Cost\n10.0.0.1;Ethernet 1;leaf;spine;10,0\n"
    assert telegraf(saved, "utf-16")(f'{LEAF}"UP"') == [UP]


@pytest.mark.parametrize(
    ("ports", "message"),
    [
        ("a,eth0,b\n", "expected a header with device, interface and dst"),
        ("device,interface,dst\na,eth0,b\na,eth1,b\n", "line 3: .* key column"),
        ("device,interface,dst\na,,b\n", "line 2: the interface is empty"),
        ("device,interface,dst,cost\na,eth0,b,-1\n", "line 2: .* negative"),
    ],
)
def test_a_wrong_ports_file_is_refused(telegraf, ports, message):
    with pytest.raises(Failure, match=rf"ports\.csv: {message}"):
        telegraf(ports)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gnmi-issue_17412", {"trunk": "down"}),
        ("gnmi-tagging_name_based", {"loopback": "up", "dallas": "up", "chicago": "down"}),
        ("gnmi-tagging_subinterfaces", {"dallas": "up"}),
        ("snmp-iftable", {"wired": "up"}),
    ],
)
def test_real_telegraf_output(telegraf, name, expected):
    events = telegraf(
        "device,interface,dst\n127.0.0.1,Eth-Trunk5.1234,trunk\n127.0.0.1,lo0,loopback\n"
        "127.0.0.1,xe-0/1/1.1410,dallas\n127.0.0.1,xe-0/1/5.16386,chicago\nexample.org,eth0,wired"
    )(real_data(f"telegraf/{name}.influx").read_text())
    assert {event["dst"]: event["op"] for event in events} == expected
