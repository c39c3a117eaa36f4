"""An error about the command line names what is wrong, and repeats no secret."""

import shlex

import pytest

from stream_dmst._cli import COMMANDS, main
from stream_dmst._cli.flags.parser import Parser

SECRET = "hunterzwei"
MISTAKES = [
    "--password {}",
    "--etcd-password {}",
    "--etcd-password={}",
    "--pasword {}",
    "--pasword='{} and more'",
    "'--password {}'",
    "--password:{}",
    "--password{}",
    "--pasword --{}",
    "--token " + 40 * "{0}",
    "-P {}",
    "-p{}",
    "-h{}",
    "-password {}",
    "--help={}",
    "--tls-insecure={}",
    "a b c {}",
    "a b password={}",
]


@pytest.fixture(autouse=True)
def process_unchanged(monkeypatch):
    """`run` sets up signals and logging for the whole process."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("stream_dmst._cli.run.configure_logging", lambda *_: None)


def error_of(capsys, argv):
    assert main(argv) == 2
    output, error = capsys.readouterr()
    assert not output
    assert error.count("\n") == 1
    return error


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_repeats_a_secret(capsys, command):
    for mistake in MISTAKES:
        words = shlex.split(mistake.format(SECRET))
        for argv in ([command, *words], [command, *words, "x"], [command, "x", *words]):
            assert SECRET not in error_of(capsys, argv), argv
        assert SECRET not in error_of(capsys, [*words, command])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run --etcd-password x", "use STREAM_DMST_ETCD_PASSWORD or --etcd-password-file"),
        ("watch --password=x", "use STREAM_DMST_PASSWORD or --password-file"),
        ("run --hold_down 2", "unknown flag --hold_down; did you mean --hold-down?"),
        ("run --brokr=x", "unknown flag --brokr; did you mean --broker?"),
        ("run -broker x", "unknown flag -b...; did you mean --broker?"),
        ("drain a \N{EM DASH}password=x", "a flag must begin with two plain dashes"),
        ("run --check=yes", "--check takes no value"),
        ("run --root", "--root: expected one argument"),
        ("run --root a b --check", "argument 3 after the command is not expected"),
        ("sovle", "must be a command; did you mean solve?"),
        ("--broker x run", "must be a command: run, agent,"),
        ("", "must be a command: run, agent,"),
    ],
)
def test_the_error_says_what_to_change(capsys, line, expected):
    assert expected in error_of(capsys, line.split())


@pytest.mark.parametrize(
    "line", ["solve {}", "run --http {}", "run --check --source {}", "run --config {}"]
)
@pytest.mark.parametrize("password", [SECRET, f"a@{SECRET}/b", 10 * SECRET])
def test_a_password_in_a_misplaced_url_is_hidden(capsys, line, password):
    assert main(line.format(f"mqtt://me:{password}@127.0.0.1").split())
    error = capsys.readouterr().err
    assert "/me:..." in error
    assert SECRET not in error


@pytest.mark.parametrize(
    "line", ["-", "-5", "'-a b'", "-- --x", "\N{EM DASH}x", "x --pair -1 '--a b' --root=--x"]
)
def test_values_that_begin_with_a_dash_are_read_as_argparse_reads_them(line):
    parser = Parser(allow_abbrev=False)
    parser.add_argument("file")
    parser.add_argument("--root")
    parser.add_argument("--pair", nargs=2)
    assert parser.parse(shlex.split(line)) == parser.parse_args(shlex.split(line))


@pytest.mark.parametrize("line", ["-h", "--help run", "--vers", "run --wrong --help"])
def test_help_and_version_are_printed(capsys, line):
    with pytest.raises(SystemExit, match="0"):
        main(line.split())
    assert "stream-dmst" in capsys.readouterr().out
