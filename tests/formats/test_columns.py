"""Choosing columns, tables and measures: the guesses, the flags, and the advice between them."""

import json
import re
import shlex

import pytest

from stream_dmst._cli import main
from stream_dmst._common.errors import Failure
from tests.formats.reading import cables, links_of, plain, read

AB = [("a", "b", 4)]
CABLE = [("a", "b", 4), ("b", "a", 4)]
GERMAN = "Gerät;Buchse;Gegenstelle;Dose;Länge;Zustand;Nr\na;1;b;1;4,0;up;x\nb;1;a;1;4,0;up;x\n"


@pytest.fixture
def solve(tmp_path, capsys):
    def run(text, flags=""):
        (tmp_path / "net").write_text(text, encoding="utf-8")
        status = main(["solve", str(tmp_path / "net"), "--json", *shlex.split(flags)])
        output, errors = capsys.readouterr()
        return status or {
            (link["src"], link["dst"]) for link in json.loads(output)["links"]
        }, errors

    return run


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("From,From Port,To,To Port,Length\na,1,b,22,4\n", CABLE),
        ("src,src_if,dst,dst_if,cost\na,e1,b,e1,4\n", CABLE),
        ("src,dst,port,port,cost\na,b,1,2,4\n", AB),
        ("start_node,end_node,cost\na,b,4\n", AB),
        ("Start Switch,Start Port,End Switch,End Port,Cost\na,1,b,1,4\n", CABLE),
        ("Origin,Device,Port,Neighbor,End,Cost\nLLDP,a,1,b,2030,4\n", CABLE),
        ("Device A,Port A,Upstream,Device B,Cost\na,1,isp,b,4\n", CABLE),
        ("Local name\tRemote name\tCost\na\tb\t4\n", None),
        ("Local name | Remote name | Cost\na | b | 4\n", None),
        ("Source site   Target site   Cost\na b 4\n", None),
        ("Device A  Port A  Device B  Port B  Cost\na 1 b 1 4\n", CABLE),
        ("src,dst,Length\uff08m\uff09\na,b,4\n", AB),
        ("src dst cost note\na b 4\n", AB),
        ("A end,,B end,,Cost\nDevice,Port,Device,Port,\na,1,b,1,4\n", CABLE),
        ("From,From,To,To,Cost\nSwitch,Port,Switch,Port,Cost\na,1,b,1,4\n", CABLE),
        ("Local,,Remote,,\nDevice,Port,Neighbor,Remote Port,Cost\na,1,b,1,4\n", CABLE),
        ("A end,,B end,,\nDevice A,Port,Device B,Port,Cost\na,1,b,1,4\n", CABLE),
        ("src,,dst,,cost\na,x,b,x,4\n", AB),
    ],
)
def test_headings_give_the_ends(text, links):
    """`None` is for unknown headings, which are read by position with a warning."""
    topology, warnings = read(text)
    assert (plain(topology), len(warnings)) == (links or AB, links is None)


def test_columns_override_every_guess():
    ends = {"src": "gerät", "dst": "Gegenstelle"}
    ports = {"src_port": "Buchse", "dst_port": "Dose", "key": "Nr", "state": "Zustand"}
    assert links_of(GERMAN, columns=ends, cost="Länge") == CABLE
    assert links_of(GERMAN, columns=ends | ports, cost="Länge") == [(*c, "x") for c in CABLE]
    assert not read(GERMAN.replace("up", "down", 1), columns=ends | ports)[0].links
    assert links_of("src,dst,cost\nb,a,4\n", columns={"src": "dst", "dst": "src"}) == AB
    assert links_of("src,dst,ip,cost\nx,b,a,4\n", columns={"src": "ip"}) == AB
    assert (
        links_of("src,dst,cost,status,key\na,b,4,off,k\n", columns={"state": "", "key": ""}) == AB
    )
    twice = {"src": "Device#1", "dst": "Device#2", "src_port": "Port#1", "dst_port": "Port#2"}
    assert links_of("Device,Port,Device,Port,Cost\na,1,b,2,4\n", columns=twice) == CABLE


def test_a_guessed_port_follows_its_device_and_is_not_given_to_another_column():
    text = "Device A,Port A,Rack A,Device B,Port B,Rack B\na,1,r,b,1,s\nc,1,r,b,2,s\n"
    swapped, warnings = read(text, columns={"src": "Device B", "dst": "Device A"})
    assert (cables(swapped), warnings) == (["a-b", "b-c"], [])
    racks, warnings = read(text, columns={"src": "Rack A", "dst": "Rack B"})
    assert (cables(racks), warnings) == (["r-s", "r-s"], [])


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (GERMAN, {}, "name the ends with --column src=NAME --column dst=NAME"),
        (GERMAN, {"src": "Geraet"}, "no column 'Geraet'; the columns are: Gerät, Buchse"),
        (GERMAN, {"src": "Gerät"}, "name the ends with --column"),
        ("src,dst\na,b\n", {"dst": "nope"}, "no column 'nope'; the columns are: src, dst"),
        ("src,dst\na,b\n", {"key": "nope"}, "no column 'nope'"),
        ("src,dst\na,b\n", {"src": "dst", "dst": "dst"}, "gives 'dst' for both ends"),
        ("Device A,Port,Device B,Port\na,1,b,1\n", {}, "they are 'port#1' and 'port#2'"),
        ("Local IP Remote IP Cost\n1.1 1.2 5\n", {}, "5 words for 3 columns"),
        ("From,,To,\nGerät,Dose,Gerät,Dose\na,1,b,1\n", {}, "columns are: From Gerät, From Dose"),
        ("A end,B end\nDevice,Device\na,b\n", {}, "line 2: .* a part of the header"),
        ("Cost,Here,There\n4,a,b\n", {}, "'There' is not a cost; if this is a header, name the"),
        ("src,dst,cost\na,b,1\n\nsrc,dst,load\na,b,9\n", {}, "2 tables; keep one of line 1"),
        ("src,dst,km\na,b,1\ndst,src,km\nc,d,9\n", {}, "2 tables; keep one of line 1"),
    ],
)
def test_a_refusal_says_what_would_help(text, columns, message):
    with pytest.raises(Failure, match=message):
        read(text, columns=columns)


LONG = "".join(f"a,b,{cost}\n" for cost in range(1, 2000))


@pytest.mark.parametrize(
    "text",
    [
        "Device A,Device B,Start,End\na,b,c,d\n",
        "src,dst,cost\na,b,1\n\nDemands\nfrom,to,traffic,name\nc,d,50,f\n",
        f"src,dst,cost\n{LONG}\nfrom,to,traffic\nc,d,50\n",
        "Device A,Port A,Device B,Port B\na,1,b,1\nDevice,Port,Neighbor,Remote Port\nc,1,d,1\n",
    ],
    ids=range(4),
)
def test_two_plausible_readings_are_refused_with_flags_that_give_each(solve, text):
    status, errors = solve(text)
    assert status == 1
    choices = re.findall(r"--column (?:'[^']*'|\S+) --column (?:'[^']*'|\S+)", errors)
    trees = [solve(text, flags)[0] for flags in choices]
    assert sorted("".join(sorted(*tree)) for tree in trees) == ["ab", "cd"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,x\na,1\nb,3\n\nsrc,dst,cost\na,b,4\n", "line 2: 'a,1' is above the header"),
        ("x,y,7,old\nsrc,dst,cost\na,b,4\n", "line 1: 'x,y,7,old' is above the header"),
        ("src,dst,cost\na,b,4\n\nNodes\nname,x\na,1\n", "another starts on line 5"),
        ("id,src,dst,cost\n1,a,b,4\n#2,b,c\n#3,c,d\n", "is read as a comment; if it is data"),
    ],
)
def test_rows_outside_the_table_are_reported(text, warning):
    topology, [reported] = read(text)
    assert plain(topology) == AB
    assert warning in reported


def test_sections_of_one_table_are_all_read():
    text = "Device A,Device B\nsw1,sw2\n\nmill,barn\n\nDevice A,Device B\nstart,end\n"
    topology, [warning] = read(text)
    assert cables(topology) == ["barn-mill", "end-start", "sw1-sw2"]
    assert "line 4: 'mill,barn' is read as data" in warning


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("RSSI (dBm)", -50, -90),
        ("snr_db", 0, -3),
        ("Link speed", "10G", "100 Mbps"),
        ("uplink", "1 Gbps", "100 Mbps"),
        ("BandWidth", 40000, 1000),
        ("lqi", 250, 20),
        ("link_quality", "95%", "40%"),
        ("tq", 0.9, 0),
    ],
)
@pytest.mark.parametrize("ends", ["from,to", "von,nach"])
def test_advice_on_a_measure_chooses_the_best_links(solve, ends, heading, good, bad):
    text = f"{ends},{heading}\nr,a,{good}\nr,b,{bad}\na,b,{good}\n"
    _, errors = solve(text, "--root r")
    [flag] = re.findall(r"--\w+ '.*?'", errors)
    assert solve(text, f"--root r {flag}")[0] == {("r", "a"), ("a", "b")}


def test_an_unknown_measure_gets_both_flags_and_a_wrong_flag_a_warning():
    [warning] = read("src,dst,score\na,b,3\n")[1]
    assert "--cost 'score' would use that number if lower is better, and --quality" in warning
    topology, [warning] = read("src,dst,speed\na,b,4\n", cost="speed")
    assert (plain(topology), "give --quality 'speed'" in warning) == (AB, True)


def test_how_a_quality_and_a_signal_become_costs():
    assert links_of("src,dst,q\na,b,0.25\n", quality="q") == AB
    assert links_of("src,dst,q\na,b,250 Mbit/s\n", quality="q") == AB
    assert links_of("src,dst,s\na,b,-70.5 dBm\n", signal="s") == [("a", "b", 170.5)]
    topology, [warning] = read("Device A,Device B,q\na,b,0.25\nb,c,0.5\nc,d,\n", quality="q")
    assert cables(topology) == ["a-b:4", "b-c:2", "c-d:4"]
    assert "line 4: no cost, so it costs 4" in warning
    with pytest.raises(Failure, match=r"line 2: .* negative; for decibels, give --signal"):
        read("src,dst,q\na,b,-1\n", quality="q")
    with pytest.raises(Failure, match=r"line 2: .* above 100 dB; give --quality"):
        read("src,dst,s\na,b,255\n", signal="s")


def test_a_broken_netjson_link_stays_out_under_another_measure():
    link = {"source": "a", "target": "b", "cost": 65535, "properties": {"lq": 0.5}}
    graph = json.dumps({"type": "NetworkGraph", "protocol": "babel", "links": [link]})
    assert not read(graph, quality="lq")[0].links
