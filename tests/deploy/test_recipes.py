"""What no schema can tell: that the recipes agree with the code and keep their ports closed."""

import runpy
import sys
from pathlib import Path

import dask
import pytest
import yaml

import dask_imr

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_the_sizing_table_follows_the_memory_estimate():
    table = runpy.run_path(DEPLOY / "sizing.py")["table"]()
    assert f"\n\n{table}\n\n" in (DEPLOY / "README.md").read_text(), "Run deploy/sizing.py."


def test_compose_publishes_no_port():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    assert compose["networks"] == {"default": {"internal": True}}
    for service in compose["services"].values():
        assert not service.keys() & {"ports", "network_mode"}
        assert service["image"] == f"dask-imr:{dask_imr.__version__}"


def test_the_kubernetes_selectors_and_volumes_match_the_job():
    claim, policy, job = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    label = {"dask.org/cluster-name": job["metadata"]["name"]}
    cluster = job["spec"]["cluster"]["spec"]
    service = cluster["scheduler"]["service"]
    assert policy["spec"]["podSelector"]["matchLabels"] == label
    assert service["type"] == "ClusterIP"
    assert service["selector"] == label | {"dask.org/component": "scheduler"}
    for pod in (job["spec"]["job"]["spec"], cluster["worker"]["spec"]):
        assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["job.py", "out"], "give --scheduler"),
        (["ssh.py", "out", "127.0.0.1", "127.0.0.1", "--interface", "lo"], "Run make-tls"),
    ],
)
def test_a_script_says_what_it_lacks(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(DEPLOY)
    monkeypatch.setattr(sys, "argv", command)
    monkeypatch.delenv("DASK_SCHEDULER_ADDRESS", raising=False)
    no_tls = dask.config.set({"distributed.comm.require-encryption": None})
    with no_tls, pytest.raises(SystemExit):
        runpy.run_path(str(DEPLOY / command[0]), run_name="__main__")
    assert message in capsys.readouterr().err
