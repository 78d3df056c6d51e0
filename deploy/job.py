"""Fit a small simulated matrix on a running cluster. Every recipe here ends in `run`.

Run it unchanged to check a cluster, then put your own source and settings into `run`.
"""

import argparse
import logging
import os

from distributed import Client

import dask_imr

WORKER_WAIT = 3600  # seconds; batch jobs may stand in a queue


def run(client: Client, folder: str, workers: int) -> None:
    """Write, ingest, fit, save and score. Client and workers must all reach `folder`."""
    # A fit sizes its blocks and its cache by the workers that are there when it starts.
    client.wait_for_workers(workers, timeout=WORKER_WAIT)
    log = logging.getLogger("dask_imr")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)

    files = dask_imr.datasets.write_low_rank(
        f"{folder}/source",
        shape=(2000, 500),
        n_entries=200_000,
        rank=3,
        overwrite=True,
        client=client,
    )
    store = dask_imr.ingest(
        files.train,
        f"{folder}/data.zarr",
        row="row",
        col="col",
        value="value",
        block_size=50_000,  # so that even this matrix is shared out; leave it out for real data
        overwrite=True,
        client=client,
    )
    result = dask_imr.fit(
        store, rank=3, lambda_m=2.0, checkpoint=f"{folder}/checkpoint.zarr", client=client
    )
    result.save(f"{folder}/model.zarr", overwrite=True)
    rmse = result.score(files.test, client=client)["rmse"]
    print(f"Held-out RMSE {rmse:.3f} (noise {files.noise}) on {len(client.nthreads())} workers.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a path or URL that is the same on every machine")
    parser.add_argument(
        "--scheduler",
        default=os.environ.get("DASK_SCHEDULER_ADDRESS"),
        help="its address (default: $DASK_SCHEDULER_ADDRESS)",
    )
    parser.add_argument("--workers", type=int, default=2, help="wait for so many (default: 2)")
    options = parser.parse_args()
    if not options.scheduler:
        parser.error("give --scheduler ADDRESS, or set DASK_SCHEDULER_ADDRESS")
    with Client(options.scheduler, timeout=120) as client:
        run(client, options.folder, options.workers)


if __name__ == "__main__":
    main()
