"""The by-hand recipe, as separate processes that speak TLS on loopback."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client
from distributed.comm import CommClosedError

import dask_imr

DEPLOY = Path(__file__).parents[2] / "deploy"
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="make-tls needs openssl.")


@contextlib.contextmanager
def running(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    process = psutil.Popen(command, cwd=folder, env=with_tls(folder))
    try:
        yield process
    finally:
        for member in [*process.children(recursive=True), process][::-1]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def with_tls(folder):
    return os.environ | {"DASK_CONFIG": str(folder / "tls")}


def address_in(file, scheduler):
    for _ in range(600):
        assert scheduler.poll() is None, "The scheduler stopped."
        with contextlib.suppress(FileNotFoundError, json.JSONDecodeError):
            return json.loads(file.read_text())["address"]
        time.sleep(0.1)
    pytest.fail("The scheduler did not start.")


def listening_hosts(processes):
    family = [member for process in processes for member in [process, *process.children(True)]]
    sockets = [socket for member in family for socket in member.net_connections()]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


def test_the_job_runs_on_processes_started_by_hand(tmp_path):
    subprocess.run([DEPLOY / "make-tls", tmp_path / "tls"], check=True)
    file, folder = tmp_path / "scheduler.json", tmp_path / "shared"
    with running(tmp_path, "scheduler", "--port", "0", "--scheduler-file", file) as scheduler:
        address = address_in(file, scheduler)
        worker = "worker", address, "--nthreads", "1", "--memory-limit", "1GiB"
        with running(tmp_path, *worker) as first, running(tmp_path, *worker) as second:
            job = [sys.executable, DEPLOY / "job.py", folder, "--scheduler", address]
            printed = subprocess.check_output(job, env=with_tls(tmp_path), text=True, timeout=300)
            assert listening_hosts([scheduler, first, second]) == {"127.0.0.1"}
        with pytest.raises(CommClosedError):
            Client(address.replace("tls://", "tcp://"), set_as_default=False)

    assert address.startswith("tls://")
    rmse = re.fullmatch(r"Held-out RMSE (\S+) \(noise 0.5\) on 2 workers.\n", printed)[1]
    assert float(rmse) == pytest.approx(0.5, rel=0.1)
    assert dask_imr.load(folder / "model.zarr").shape == (2000, 500)


def test_a_key_is_private_and_never_replaced(tmp_path):
    command, key = [DEPLOY / "make-tls", tmp_path / "tls"], tmp_path / "tls" / "key.pem"
    subprocess.run(command, check=True)
    first = key.read_bytes()
    assert key.stat().st_mode & 0o077 == 0
    assert subprocess.run(command).returncode != 0
    assert key.read_bytes() == first
