"""The Compose and Kubernetes files for a pair, and the flags that they use."""

import sys
from argparse import Namespace

import pytest
import trustme
import yaml

from stream_dmst._cli.flags.election import FLAGS, election
from stream_dmst._cli.flags.precedence import gather
from stream_dmst._common.errors import UsageError
from tests.deploy.files import DEPLOY, output_of, read_yaml
from tests.deploy.test_deployment import check


def test_compose_runs_two_replicas_with_the_same_settings():
    pytest.importorskip("check_jsonschema")
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]
    output_of(*checker, DEPLOY / "container/compose.pair.yaml")
    base, pair = (read_yaml(f"container/compose{n}.yaml")["services"] for n in ("", ".pair"))
    one = base["stream-dmst"]["environment"] | pair["stream-dmst"]["environment"]
    assert pair["stream-dmst-two"]["environment"] == one | {"STREAM_DMST_REPLICA": "two"}
    [job] = read_yaml("container/prometheus.pair.yml")["scrape_configs"]
    scraped = {config["targets"][0].partition(":")[0] for config in job["static_configs"]}
    assert scraped == {name for name in pair if name.startswith("stream-dmst")}
    assert "The settings are valid" in check("run", **one)


def test_the_manifests_fit_their_schemas_and_the_daemon_takes_their_config(tmp_path):
    validator = pytest.importorskip("kubernetes_validate")
    manifests = list(yaml.safe_load_all((DEPLOY / "kubernetes/pair.yaml").read_text()))
    for manifest in manifests:
        validator.validate(manifest, validator.utils.latest_version(), strict=True)
    files = {f"config/{name}": text for name, text in manifests[0]["data"].items()}
    files |= {"secrets/password": "one", "secrets/etcd-password": "another"}
    files |= {"secrets/etcd-ca.pem": trustme.CA().cert_pem.bytes().decode()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    [container] = manifests[-1]["spec"]["template"]["spec"]["containers"]
    arguments = [word.replace("/etc/stream-dmst", str(tmp_path)) for word in container["args"]]
    assert "dmst/campus" in check(*arguments)


@pytest.mark.parametrize(
    ("config", "others", "complaint"),
    [
        ('etcd = "a"', {}, "--etcd needs --broker"),
        ('etcd = "a"', {"broker": "b", "no_state": True}, "cannot go with --no-state"),
        ('replica = "one"', {}, "--replica needs --etcd"),
        ('etcd = "a"\netcd_ca_file = "c"', {"broker": "b"}, "needs an --etcd that begins https://"),
        ("lease = 0", {}, "must be from 1 to 3600 seconds"),
        ('etcd = "http://a,https://b"', {}, "must be all http:// or all https://"),
        ('etcd = "http://user:secret@a"', {}, "must not hold a login: give .* separately$"),
        ('etcd = "http://a/v3"', {}, "must be http://HOST:PORT"),
    ],
)
def test_wrong_settings_are_named(config, others, complaint, tmp_path):
    (tmp_path / "config.toml").write_text(config)
    with pytest.raises(UsageError, match=complaint):
        election(gather(FLAGS, Namespace(), tmp_path / "config.toml") | others)
