"""Run job.py on a scheduler and workers that are started over SSH, and stop them afterwards.

Every host needs this Python and the folder from make-tls at the same paths as here.
"""

import argparse
import sys

import dask
from distributed import Client, SSHCluster
from job import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a path or URL that is the same on every machine")
    parser.add_argument("scheduler", help="the scheduler's host")
    parser.add_argument("workers", nargs="+", help="one host for each worker")
    parser.add_argument("--interface", required=True, help="the hosts' network, such as eth1")
    parser.add_argument("--threads", type=int, default=4, help="for each worker (default: 4)")
    parser.add_argument("--memory", default="8GiB", help="for each worker (default: 8GiB)")
    options = parser.parse_args()
    if not dask.config.get("distributed.comm.require-encryption"):
        parser.error(
            "without TLS, anyone who reaches these hosts could run code as you. "
            "Run make-tls FOLDER, and set DASK_CONFIG to that folder."
        )
    # By default Dask listens on every interface, and its status pages have no login.
    private = {"interface": options.interface, "dashboard_address": "127.0.0.1:0"}
    cluster = SSHCluster(
        [options.scheduler, *options.workers],
        remote_python=sys.executable,
        scheduler_options=private | {"port": 0},
        worker_options=private | {"nthreads": options.threads, "memory_limit": options.memory},
    )
    with cluster, Client(cluster) as client:
        run(client, options.folder, len(options.workers))


if __name__ == "__main__":
    main()
