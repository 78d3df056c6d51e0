"""Fill the gaps in real bike-sharing counts, from a Zarr store, on a local Dask cluster.

The data are the daily departures of Montreal's BIXI stations, compiled by Lei, Labbe and Sun:

    pip install --no-deps pyBKTR
    python examples/demo.py
"""

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import bixi
from distributed import Client, LocalCluster
from report import PAPER, command_line, publish

import dask_imr

TRAINING_SHARE = 0.75


def local_cluster(*, processes: bool) -> LocalCluster:
    """Two workers that only this machine can reach."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = command_line(__doc__, "demo")
    parser.add_argument(
        "folder", nargs="?", type=Path, help="has the bixi_*.csv files (default: pyBKTR's)"
    )
    options = parser.parse_args(argv)
    departures = bixi.read_departures(bixi.find_folder(options.folder), small=options.small)
    train, test = bixi.split(departures, TRAINING_SHARE, seed=0)
    days = bixi.day_similarity(departures.index)

    print(f"Fitting {len(train):,} entries. The first run also compiles the kernels.", flush=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        local_cluster(processes=not options.small) as cluster,
        Client(cluster) as client,
    ):
        store = dask_imr.ingest(train, Path(folder, "bixi.zarr"), **bixi.COLUMNS, client=client)
        result = dask_imr.fit(store, **bixi.PAPER_VALUES, row_similarity=days, client=client)
        scores = result.score(test, client=client)

    print(result, end="\n\n")
    publish(
        [
            {
                "held-out RRMSE": f"{scores['rrmse']:.4f}",
                "correlation": f"{scores['pearson']:.3f}",
                "paper: RRMSE": f"{bixi.PAPER_TABLE[TRAINING_SHARE]['IMR-S']:.4f}",
            }
        ],
        f"The error on {len(test):,} held-out entries. The paper's is the mean of IMR-S over 50 "
        f"splits of the whole data, from {PAPER}.",
        options.output / "demo.md",
    )


if __name__ == "__main__":
    main()
