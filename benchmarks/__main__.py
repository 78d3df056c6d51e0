"""All that docs/performance.md shows: ``make bench``. It takes about an hour on two cores."""

import subprocess
import sys

for module in ("kernels", "peers", "solvers", "parallel", "report"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{module}"], check=True)
