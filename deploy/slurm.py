"""Run job.py with the scheduler in this process and each worker in a SLURM job, over TLS.

Queue, account and other site settings come from Dask's configuration, under jobqueue.slurm.
"""

import argparse
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client
from job import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="on a file system that every node mounts")
    parser.add_argument("--interface", required=True, help="the nodes' network, such as ib0")
    parser.add_argument("--workers", type=int, default=2, help="SLURM jobs (default: 2)")
    parser.add_argument("--threads", type=int, default=4, help="for each worker (default: 4)")
    parser.add_argument("--memory", default="8GiB", help="for each worker (default: 8GiB)")
    parser.add_argument("--walltime", default="01:00:00", help="(default: 01:00:00)")
    options = parser.parse_args()
    folder = options.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    cluster = SLURMCluster(
        cores=options.threads,
        processes=1,  # the threads of a process share the factors that it fetches
        memory=options.memory,
        walltime=options.walltime,
        interface=options.interface,
        # Other users can reach these ports. The key lasts for this run, and only we can read it.
        security=True,
        shared_temp_directory=str(folder),
        # Dask's status pages have no login, and by default listen on every interface.
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--dashboard-address", "127.0.0.1:0"],
        log_directory=str(folder / "logs"),
    )
    with cluster, Client(cluster) as client:
        cluster.scale(jobs=options.workers)
        run(client, str(folder), options.workers)


if __name__ == "__main__":
    main()
