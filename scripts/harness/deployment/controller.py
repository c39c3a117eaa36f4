"""The daemon of the network `campus` in a guest, as its producers and operators see it."""

import json
import shlex
from typing import Any

from harness.deployment.kit import PASSWORD
from harness.guest.cache import TrialError, report
from harness.guest.machine import Guest

UNIT = "stream-dmst@campus"
SET_PASSWORD = f'echo STREAM_DMST_PASSWORD={PASSWORD} >"$1"'
EDITS = {
    "/etc/stream-dmst/campus.toml": """echo 'root = ["core-1"]' >>"$1\"""",
    "/etc/stream-dmst/campus.env": SET_PASSWORD,
}
CABLES = [("core-1", "a", 1), ("a", "b", 2), ("core-1", "b", 5), ("b", "c", 1), ("core-1", "c", 9)]
DRAINED_TREE = {("core-1", "a", 1), ("core-1", "b", 5), ("b", "c", 1)}
SPARE_IN_USE = {("core-1", "a", 1), ("core-1", "c", 9), ("c", "b", 1)}


def expect(found: object, expected: object, what: str) -> None:
    if found != expected:
        raise TrialError(f"{what}: expected {expected!r}, found {found!r}")


def passed(what: str) -> None:
    report(f"ok: {what}")


class Controller:
    def __init__(self, guest: Guest, port: int = 8464, network: str = "campus") -> None:
        self.guest, self.port, self._base = guest, port, f"dmst/{network}"
        self.passwords = {"producer": PASSWORD, "operator": PASSWORD}

    def get(self, route: str) -> str | None:
        """The body of the answer, if that is a 200."""
        status, body, _ = self.guest.attempt(f"curl -fsS -m 20 http://127.0.0.1:{self.port}{route}")
        return None if status else body

    def metric(self, name: str) -> float | None:
        lines = (line.split() for line in (self.get("/metrics") or "").splitlines())
        return next((float(line[1]) for line in lines if line[:1] == [f"stream_dmst_{name}"]), None)

    def tree_links(self) -> list[dict[str, Any]] | None:
        body = self.get("/tree")
        return json.loads(body)["links"] if body else None

    def tree(self) -> set[tuple[str, str, float]] | None:
        links = self.tree_links()
        return None if links is None else {(x["src"], x["dst"], x["cost"]) for x in links}

    def wait_until_ready(self) -> None:
        self.guest.wait_until(lambda: self.get("/readyz") is not None, f"{self.port} is ready")

    def wait_for_tree(self, links: set[tuple[str, str, float]]) -> None:
        self.guest.wait_until(lambda: self.tree() == links, f"the tree is {sorted(links)}")

    def send(self, *events: dict[str, Any]) -> None:
        self.guest.run(f"mosquitto_pub {self._message('producer', 'links', events)}")

    def steer(self, event: dict[str, Any]) -> None:
        """Returns after the daemon's reply, which it sends once the event is stored."""
        message = self._message("operator", "control", event | {"id": 1})
        reply = json.loads(self.guest.run(f"mosquitto_rr -W 60 -e {self._base}/replies {message}"))
        expect(reply.get("refused"), None, "the refusal")

    def fill(self) -> None:
        """Store links in the tree, spare links and a drain, so that the loss of any would show."""
        self.wait_until_ready()
        self.send(
            *({"op": "up", "src": a, "dst": b, "cost": c, "both": True} for a, b, c in CABLES)
        )
        self.guest.wait_until(lambda: self.metric("links") == 2 * len(CABLES), "the links are in")
        self.steer({"op": "drain", "node": "a"})
        self.expect_whole_state()

    def expect_whole_state(self) -> None:
        self.wait_until_ready()
        expect(self.tree(), DRAINED_TREE, "the tree")
        expect(self.metric("links"), 2 * len(CABLES), "the number of links")

    def _message(self, user: str, topic: str, payload: object) -> str:
        login = f"-h 127.0.0.1 -u {user} -P {self.passwords[user]}"
        return f"{login} -q 1 -t {self._base}/{topic} -m {shlex.quote(json.dumps(payload))}"


def log_entries(guest: Guest, *units: str) -> list[dict[str, Any]]:
    flags = " ".join(f"--unit {unit}" for unit in units)
    lines = guest.run(f"journalctl --boot --output cat {flags}").splitlines()
    return [json.loads(line) for line in lines if line.startswith("{")]


def expect_clean_run(guest: Guest, *units: str) -> None:
    """No unit was restarted, and its sandbox refused it nothing that it logs."""
    restarts = guest.run(f"systemctl show --value --property NRestarts {' '.join(units)}").split()
    expect(restarts, ["0"] * len(units), f"restarts of {', '.join(units)}")
    problems = [
        entry
        for entry in log_entries(guest, *units)
        if entry["level"] == "error" or entry["event"].startswith("cannot")
    ]
    expect(problems, [], "errors in the log")
