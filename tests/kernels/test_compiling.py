"""The cache, tried on a copy of the kernels in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dask_imr import _kernels
from dask_imr._kernels import compiling

SCRIPT = """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    from dask_imr._kernels.passes import closed_form_pass, exact_pass, newton, residuals
assert not compiled.buffer

own, ones = np.ones((2, 3), sys.argv[1]), np.ones((4, 2, 1))
with ThreadPoolExecutor(3) as pool:
    calls = [pool.submit(newton.newton_sums, own, *ones, 0.0) for _ in range(3)]
assert all(call.result().steps == [1] for call in calls)
print("loaded" if newton._newton_sums[own.dtype].stats.cache_hits else "compiled")
"""


@pytest.fixture
def install(tmp_path):
    folder = tmp_path / "dask_imr" / "_kernels"
    shutil.copytree(Path(_kernels.__file__).parent, folder, ignore=lambda *_: ["__pycache__"])
    (folder.parent / "__init__.py").touch()
    return folder


def run(install, *dtypes):
    """Run one process for each type, all at once."""
    root = install.parents[1]
    environment = os.environ | {"HOME": str(root / "home"), "XDG_CACHE_HOME": str(root / "home")}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": root, "env": environment, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", SCRIPT, d], **options) for d in dtypes]
    return [process.communicate(timeout=120)[0].strip() for process in processes]


def test_compiles_once_until_any_file_changes(install):
    assert run(install, "float32", "float64") == ["compiled", "compiled"]
    assert run(install, "float32", "float64") == ["loaded", "loaded"]
    with (install / "simd" / "vectors.py").open("a") as file:
        file.write("# changed\n")
    assert run(install, "float32") == ["compiled"]


def test_a_read_only_install_caches_elsewhere_and_survives_damage(install):
    # A file in the folder's place stops root too, which permissions do not.
    (install / "passes" / "__pycache__").touch()
    assert run(install, "float32") + run(install, "float32") == ["compiled", "loaded"]
    [cached] = (install.parents[1] / "home").rglob("*.nbc")
    cached.write_bytes(b"damaged")
    assert run(install, "float32") == ["compiled"]


def test_runs_with_no_writable_folder(install):
    (install / "passes" / "__pycache__").touch()
    (install.parents[1] / "home").touch()
    assert run(install, "float32") == ["compiled"]


@pytest.mark.parametrize(("setting", "distinct"), [((None, None), 3), (("generic", ""), 1)])
def test_hosts_share_a_name_only_if_they_get_the_same_code(monkeypatch, setting, distinct):
    monkeypatch.setattr("numba.core.config.CPU_NAME", setting[0])
    monkeypatch.setattr("numba.core.config.CPU_FEATURES", setting[1])
    digests = set()
    for name, features in [("skylake", "+avx2"), ("skylake", "-avx2"), ("znver3", "+avx2")]:
        monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", name.__str__)
        monkeypatch.setattr("numba.core.codegen.get_host_cpu_features", features.__str__)
        digests.add(compiling._digest())
    assert len(digests) == distinct
