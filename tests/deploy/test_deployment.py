"""The checks that need no init system or container engine. scripts/check-deploy has the rest."""

import re
import shlex
import subprocess
import sys

import pytest
import yaml

from harness.brokers import free_port
from harness.clients import send, triples, up
from harness.daemons import clean_environment
from harness.deployment.kit import GUIDE, code_blocks
from tests.deploy.files import DEPLOY, PROJECT, output_of, read_yaml
from tests.tools import tool

UNIT = (DEPLOY / "systemd/stream-dmst@.service").read_text()
CONFIG = DEPLOY / "stream-dmst.toml"
DOCKERFILE = (DEPLOY / "container/Dockerfile").read_text()
MANIFESTS = {
    manifest["kind"]: manifest
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes/stream-dmst.yaml").read_text())
}


def check(*arguments, **variables):
    command = [sys.executable, "-m", "stream_dmst", *arguments, "--check"]
    return output_of(*command, env=clean_environment(**variables))


def test_systemd_accepts_the_unit_and_finds_it_well_confined(tmp_path):
    analyze, unit = tool("systemd-analyze"), tmp_path / "stream-dmst@.service"
    unit.write_text(UNIT.replace("/opt/stream-dmst/bin/stream-dmst", sys.executable))
    assert "stream-dmst" not in output_of(
        analyze, "verify", tmp_path / "stream-dmst@campus.service"
    )
    output_of(analyze, "security", "--offline=true", "--threshold=15", unit)


def test_the_units_command_takes_the_commented_config():
    command = re.search(r"^ExecStart=\S+ (.*)", UNIT, re.MULTILINE)[1]
    command = command.replace("/etc/stream-dmst/%i.toml", shlex.quote(str(CONFIG)))
    state = re.search(r"^StateDirectory=(.*)", UNIT, re.MULTILINE)[1].replace("%i", "campus")
    assert check(*shlex.split(command.replace("%i", "campus").replace("%S", "/var/lib"))) == (
        "The settings are valid: dmst/campus on mqtt://127.0.0.1:1883, "
        f"state in /var/lib/{state}.\n"
    )


def test_the_guide_checks_and_backs_up_what_the_unit_runs():
    unit = re.search(r"^ExecStart=\S+ (.*)", UNIT, re.MULTILINE)[1]
    arguments = unit.replace("%i", "campus").replace("%S", "/var/lib").split()
    (commands,) = code_blocks(PROJECT / GUIDE, "The daemon")
    checked = re.search(r"^stream-dmst (.*) --check$", commands.replace("\\\n", ""), re.MULTILINE)
    assert checked[1].split() == arguments
    directories = re.findall(r"--state-dir (\S+)", "".join(code_blocks(PROJECT / GUIDE, "Backups")))
    assert directories == [arguments[arguments.index("--state-dir") + 1]] * 2


def test_no_unit_waits_for_a_network_that_it_brings_up_itself():
    units = list(DEPLOY.glob("systemd/*.service"))
    assert len(units) >= 2
    for unit in units:
        assert not re.search(r"^\w+=.*network-online", unit.read_text(), re.MULTILINE), unit.name


def test_the_agent_takes_its_example_settings(tmp_path):
    pytest.importorskip("pyroute2")
    authority = pytest.importorskip("trustme").CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    text = re.sub(r"^#(?=\w+ = )", "", (DEPLOY / "agent.toml").read_text(), flags=re.MULTILINE)
    (tmp_path / "agent.toml").write_text(text)
    command = [sys.executable, "-m", "stream_dmst", "agent", "--config", tmp_path / "agent.toml"]
    command += ["--bridge", "no-such-bridge", "--broker", f"mqtts://127.0.0.1:{free_port()}"]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    # A wrong setting would be status 2, before it looks for the bridge.
    assert (done.returncode, "no-such-bridge" in done.stderr) == (1, True), done.stderr


def test_the_config_is_valid_with_every_setting_uncommented(tmp_path):
    authority = pytest.importorskip("trustme").CA()
    certificate = authority.issue_cert("daemon")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "daemon.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "daemon.key")
    (tmp_path / "default.password").write_text("secret\n")
    (tmp_path / "backbone.graphml").symlink_to(PROJECT / "tests/formats/samples/campus.graphml")
    text, count = re.subn(r"^#(?=\w+ = )", "", CONFIG.read_text(), flags=re.MULTILINE)
    (tmp_path / "all.toml").write_text(text.replace('"mqtt://', '"mqtts://'))
    assert count > 10
    assert "The settings are valid" in check("run", "--config", tmp_path / "all.toml")


def test_the_image_is_built_from_files_that_exist_and_does_not_run_as_root():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    sources = " ".join(copied).split()
    assert "pyproject.toml" in sources
    assert [source for source in sources if not (PROJECT / source).exists()] == []
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_compose_file_fits_its_schema_and_mounts_files_that_exist():
    pytest.importorskip("check_jsonschema")
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]
    output_of(*checker, DEPLOY / "container/compose.yaml")
    compose = read_yaml("container/compose.yaml")
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert source in compose["volumes"] or (DEPLOY / "container" / source).exists()


def test_the_daemon_takes_the_variables_of_the_image_and_of_compose():
    variables = dict(re.findall(r"(STREAM_DMST_\w+)=(\S+)", DOCKERFILE))
    variables |= read_yaml("container/compose.yaml")["services"]["stream-dmst"]["environment"]
    assert check("run", **variables) == (
        "The settings are valid: dmst/default on mqtt://mosquitto:1883, "
        "state in /var/lib/stream-dmst.\n"
    )


@pytest.mark.parametrize("kind", MANIFESTS)
def test_the_kubernetes_manifests_fit_their_schemas(kind):
    validator = pytest.importorskip("kubernetes_validate")
    validator.validate(MANIFESTS[kind], validator.utils.latest_version(), strict=True)


async def test_the_pods_keep_two_networks_apart_on_one_broker(mosquitto, daemon, tmp_path):
    broker, pods = mosquitto(secured=True), []
    stateful_set = MANIFESTS["StatefulSet"]
    [container] = stateful_set["spec"]["template"]["spec"]["containers"]
    for name, text in MANIFESTS["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    for ordinal in range(stateful_set["spec"]["replicas"]):
        name = f"{stateful_set['metadata']['name']}-{ordinal}"
        flags = [
            argument.replace("/etc/stream-dmst", str(tmp_path)).replace("$(POD_NAME)", name)
            for argument in container["args"][1:]
        ]
        pods.append(await daemon(broker, *flags).start())

    links = {"campus": ("core-1", "a", 1), "sensors": ("a", "gateway", 2)}
    for pod, (network, link) in zip(pods, links.items(), strict=True):
        await send(broker, up(*link), topic=f"dmst/{network}/links")
        await pod.reaches("events_total", 1)
    for pod, link in zip(pods, links.values(), strict=True):
        assert triples((await pod.json("/tree"))["links"]) == {link}
        assert await pod.metric("links") == 1
        assert await pod.metric("clashes_total") == await pod.metric("publishes_denied_total") == 0
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert (await pod.get(container[probe]["httpGet"]["path"]))[0] == 200
