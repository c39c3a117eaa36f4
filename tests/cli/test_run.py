"""The settings of `run`: where they come from, and what a wrong one says."""

import argparse
import os
import re
import signal
import socket
from pathlib import Path

import pytest
import structlog

from stream_dmst._cli import main, run
from stream_dmst._cli.flags.precedence import gather
from stream_dmst._cli.run.flags import FLAGS, daemon_settings

CONFIG = """\
# Zürich
broker = "mqtt://127.0.0.1:1884"
network = "zürich"
root = ["r", 7]
hold_down = 2.5
coalesce = true
state_dir = "state"
max_packet = "64KiB"
"""


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    for variable in [name for name in os.environ if name.startswith("STREAM_DMST_")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)
    structlog.reset_defaults()


def parser():
    run.add_arguments(made := argparse.ArgumentParser())
    return made


def settings(*flags):
    arguments = parser().parse_args(flags)
    return daemon_settings(gather(FLAGS, arguments, arguments.config))


def error_of(capsys, *flags, status=2):
    assert main(["run", "--check", *flags]) == status
    output, error = capsys.readouterr()
    assert not output
    assert len([line for line in error.splitlines() if "topology read" not in line]) == 1
    return error


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("utf-8", CONFIG),
        ("utf-8-sig", CONFIG.replace("\n", "\r\n")),
        ("utf-16", CONFIG),
        ("cp1252", CONFIG),
        ("utf-8", CONFIG.replace("hold_down", "  Hold-Down").replace("true", '"Yes"')),
    ],
)
def test_a_config_file_is_read_however_it_was_saved(tmp_path, encoding, text):
    (folder := tmp_path / "etc").mkdir()
    (folder / "dmst.toml").write_bytes(text.encode(encoding))
    read = settings("--config", str(folder / "dmst.toml"))
    assert (read.broker.port, read.topics.base) == (1884, "dmst/zürich")
    assert (read.tree.roots, read.tree.hold_down, read.coalesce) == (("r", "7"), 2.5, True)
    assert (read.state_dir, read.max_packet) == (folder / "state", 65_536)


def test_flags_beat_the_environment_which_beats_the_file(monkeypatch):
    Path("dmst.toml").write_text(CONFIG + "no_state = true\n")
    for name, value in {"NETWORK": "env", "ROOT": "a, b", "COALESCE": "off", "HTTP": ""}.items():
        monkeypatch.setenv(f"STREAM_DMST_{name}", value)
    read = settings("--config", "dmst.toml", "--network", "flag")
    assert (read.topics.network, read.tree.roots, read.coalesce) == ("flag", ("a", "b"), False)
    assert (read.tree.hold_down, read.http, read.state_dir) == (2.5, ("127.0.0.1", 8464), None)
    monkeypatch.setenv("STREAM_DMST_ROOT", '["a, b"]')
    read = settings("--config", "dmst.toml", "--state-dir", "here")
    assert (read.tree.roots, read.state_dir) == (("a, b",), Path("here"))


def test_a_password_keeps_its_spaces_and_accents(monkeypatch):
    login = "--broker", "127.0.0.1", "--username", "me"
    Path("secret").write_text("\r\n päss word \r\n  \r\n", "utf-16")
    assert settings(*login, "--password-file", "secret").broker.password == " päss word "
    monkeypatch.setenv("STREAM_DMST_PASSWORD", "päss")
    assert settings(*login).broker.password == "päss"


def test_networks_and_brokers_do_not_share_a_default_state(tmp_path):
    choices = [], ["--network", ".."], ["--prefix", "a/b"], ["--broker", "127.0.0.1"]
    folders = {settings(*flags).state_dir for flags in choices}
    assert len(folders) == len(choices)
    assert {folder.resolve().parent for folder in folders} == {tmp_path / "home" / "stream-dmst"}


def test_a_topology_gives_its_own_roots_unless_others_are_named():
    sample = str(Path(__file__).parents[1] / "formats" / "samples" / "zigbee2mqtt.json")
    assert settings("--topology", sample).tree.roots == ("0xc0",)
    assert settings("--topology", sample, "--root", "0xa1").tree.roots == ("0xa1",)
    assert settings("--topology", sample, "--objective", "diameter").tree.roots == ()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("netwrok = 'a'", "'netwrok' is not a setting; did you mean network?"),
        ("hold_down = 'soon'", "hold_down must be a number of seconds"),
        ("hysteresis = 0,1", "line 1, column 15); write hysteresis ="),
        ("network = “a”", "straight quotes"),
        ("network =\u00a0'a'", "non-breaking space"),
        ("network = ['a', 'b']", "network takes one value"),
        ("root = 1.10", "put it in quotes"),
        ("[mqtt]\nbroker = 'x'", "[mqtt] is a table"),
        ("max-depth = 5\nmax_depth = 6", "max_depth is set twice"),
        ("password = 's3cret'", "use STREAM_DMST_PASSWORD or password_file"),
        ("Etcd-Password = 's3cret'", "use STREAM_DMST_ETCD_PASSWORD or etcd_password_file"),
        ("pasword = 's3cret'", "'pasword' is not a setting; did you mean password_file?"),
        ("s3cret==", 'write NAME = "text"'),
        ("me:s3cret", 'write NAME = "text"'),
        ("root = 'a'\nroot = 'b'", "root is set twice"),
        ("http = 'mqtt://me:s3cret@127.0.0.1'", "not 'mqtt://me:...@127.0.0.1'"),
        ("key_file = '-----BEGIN PRIVATE KEY-----s3cret'", "not the key or certificate itself"),
        ("password = s3cret", "not valid TOML"),
        ("broker = 'mqtt://me:s3cret@127.0.0.1'", "broker must not hold a login"),
        ("broker = {url = 's3cret'}", "[broker] is a table"),
    ],
)
def test_a_wrong_line_in_the_file_is_named(capsys, line, expected):
    Path("dmst.toml").write_text(f"{line}\n")
    error = error_of(capsys, "--config", "dmst.toml")
    assert error.startswith("stream-dmst: dmst.toml: ")
    assert expected in error
    assert "s3cret" not in error


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--broker http://127.0.0.1", "--broker: must be mqtt://HOST:PORT"),
        ("--broker mqtt://127.0.0.1:s3cret", "--broker: must be mqtt://HOST:PORT"),
        ("--password s3cret", "use STREAM_DMST_PASSWORD or --password-file"),
        ("--network a/b", "--network: must be one topic level"),
        ("--prefix a/#", "--prefix: must be"),
        ("--http 127.0.0.1:99999", "--http: must be HOST:PORT"),
        ("--max-packet 10", "--max-packet: must be from 1KiB"),
        ("--broker 127.0.0.1 --ca-file ca.pem", "--ca-file needs a --broker that begins mqtts://"),
        ("--broker mqtts://127.0.0.1 --key-file k", "--key-file needs --cert-file"),
        ("--username me", "--username needs --broker"),
        ("--source telegraf=ports", "needs --ports"),
        ("--ports ports.csv", "--ports needs --source telegraf"),
        ("--objective diameter --root r", "--root does not apply"),
    ],
)
def test_a_wrong_flag_is_named(capsys, flags, expected):
    error = error_of(capsys, *flags.split())
    assert expected in error
    assert "s3cret" not in error


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--config absent", "absent: No such file"),
        ("--config cyrillic.toml", "is not valid UTF-8; save the file as UTF-8\n"),
        ("--topology links.csv", "--topology: links[0]: cost must be a number from 0"),
        ("--broker mqtts://127.0.0.1 --ca-file links.csv", "cannot use --ca-file links.csv"),
        ("--broker mqtts://127.0.0.1 --cert-file absent", "cannot use --cert-file absent"),
        ("--broker 127.0.0.1 --username me --password-file links.csv", "on one line"),
    ],
)
def test_check_reads_the_files_that_settings_name(capsys, flags, expected):
    Path("links.csv").write_text("src,dst,cost\na,b,-1\n")
    Path("cyrillic.toml").write_text("root = 'корень'", "cp1251")
    assert expected in error_of(capsys, *flags.split(), status=1)


def test_a_wrong_variable_is_named_and_a_misspelt_one_noticed(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("STREAM_DMST_ENCODING", "xml")
    assert "STREAM_DMST_ENCODING must be msgpack or json" in error_of(capsys)
    monkeypatch.setenv("STREAM_DMST_ENCODING", "JSON")
    monkeypatch.setenv("STREAM_DMST_ROOTS", "r")
    assert main(["run", "--check"]) == 0
    output, error = capsys.readouterr()
    assert output.startswith("The settings are valid: dmst/default on an embedded broker")
    assert "STREAM_DMST_ROOTS is not a setting; did you mean ROOT?" in error
    assert not list(tmp_path.iterdir())


def test_a_config_file_in_another_code_page_is_not_quoted(capsys):
    Path("dmst.toml").write_text("pasword = 's3cretä'", "cp1252")
    assert main(["run", "--check", "--config", "dmst.toml"]) == 2
    error = capsys.readouterr().err
    assert "read as Windows-1252" in error
    assert "s3cret" not in error


@pytest.mark.parametrize(
    ("variable", "value", "status", "expected"),
    [
        ("ETCD_PASWORD", "s3cret", 0, "did you mean ETCD_PASSWORD?"),
        ("PASSWORD_FILE", "s3cret", 1, "--password-file: no such file"),
        ("ETCD_PASSWORD_FILE", "s3cret", 1, "--etcd-password-file: no such file"),
        ("KEY_FILE", "-----BEGIN PRIVATE KEY-----\ns3cret", 2, "KEY_FILE must be the path"),
        ("CLIENT_ID", "s3cret\ns3cret", 2, "CLIENT_ID must be one line"),
    ],
)
def test_a_secret_in_the_wrong_variable_is_not_shown(
    capsys, monkeypatch, variable, value, status, expected
):
    monkeypatch.setenv(f"STREAM_DMST_{variable}", value)
    assert main(["run", "--check", "--broker", "127.0.0.1", "--etcd", "127.0.0.1"]) == status
    printed = "".join(capsys.readouterr())
    assert expected in printed
    assert "s3cret" not in printed


OWN_FILTERS = """
    # +/# dmst/# +/+/+ +/+/+/+ dmst/default/+/+ +/+/tree/+ +/+/+/2 +/+/links/+ +/+/replies
    ~links ~links/east ~sync ~changes ~tree ~tree/1 ~status ~rejected ~control ~control/# ~replies
    ~replicas/# ~replicas/log ~replicas/+/+ ~doctor/# $share/group/dmst/#
    ~agents ~agents/# ~agents/+/order ~agents/east/report
"""
OTHER_FILTERS = """
    maps/# dmst/other/# dmst/+ ~map ~maps/# ~+/map +/+/+/map +/+/map ~control/map ~links2
    ~doctor/map ~agents/east/map +/+/+/+/report +/bridge/response/networkmap
"""


@pytest.mark.parametrize(
    ("flags", "refused", "allowed"),
    [
        ("", OWN_FILTERS, f"{OTHER_FILTERS} ~+/log"),
        ("--broker 127.0.0.1 --etcd 127.0.0.1", "+/+/replicas/# ~+/log ~+/to/+", OTHER_FILTERS),
        ("--prefix a/b --network c", "a/# a/b/c/control +/+/+/replies", "~# a/b/d/#"),
    ],
)
def test_a_source_cannot_be_one_of_the_daemons_own_topics(capsys, flags, refused, allowed):
    for topic in refused.replace("~", "dmst/default/").split():
        error = error_of(capsys, *flags.split(), "--source", f"netjson={topic}")
        assert f"--source netjson={topic} covers the daemon's own topics" in error
    for topic in allowed.replace("~", "dmst/default/").split():
        assert settings(*flags.split(), "--source", f"netjson={topic}").sources[0].topic == topic


async def test_a_port_that_is_taken_is_named(daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        failed = daemon(None, "--http", address).spawn()
        assert await failed.exited() == 1
    assert f"cannot serve HTTP on {address}: address already in use" in failed.log


def test_every_flag_is_a_setting_and_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text()
    offered = set(re.findall(r"^  --([a-z-]+)", parser().format_help(), re.MULTILINE))
    assert offered - {"check", "config"} == {flag.name.replace("_", "-") for flag in FLAGS}
    assert {name for name in offered if f"`--{name}" not in manual} == set()
