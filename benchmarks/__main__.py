"""docs/performance.md, and the workers in docs/scaling.md: ``make bench``. It takes an hour."""

import subprocess
import sys

for module in ("kernels", "peers", "solvers", "parallel", "report"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{module}"], check=True)
