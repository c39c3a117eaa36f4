import json

import pytest
import structlog

from stream_dmst._common import logs

HOSTILE = "a\x1b[2J\nlevel=error \u202eb"


@pytest.fixture(autouse=True)
def restored(monkeypatch):
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    yield
    structlog.reset_defaults()


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_name_stays_text_on_one_line(capsys, form):
    logs.configure_logging(form=form)
    logs.log.warning(HOSTILE, node=HOSTILE, nodes=[HOSTILE])
    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable()
    assert form == "text" or json.loads(line)["node"] == HOSTILE


def test_repeated_warnings_are_suppressed_and_counted(capsys, monkeypatch):
    logs.configure_logging()
    now = 1e9
    monkeypatch.setattr(logs.time, "monotonic", lambda: now)
    for _ in range(100):
        logs.warn("again and again")
    logs.warn("something else")
    now += 1
    logs.warn("again and again")
    entries = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert len(entries) == 12
    assert (entries[-2]["event"], entries[-1]["suppressed"]) == ("something else", 90)
