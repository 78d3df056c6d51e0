"""Fill cloud-like gaps in a real cube of sea-surface temperatures.

    pip install ".[plot]" eofs
    python examples/sea_surface.py --output sea_surface.png

The data are the November to March anomalies of the Pacific for 50 winters, on a 5 degree grid.
They are the example file ``sst_ndjfm_anom.nc`` of the package eofs, by Andrew Dawson
(https://github.com/ajdawson/eofs).
"""

import argparse
import importlib.util
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import dask_imr  # noqa: F401 (gives every DataArray its `imr`)

CLOUD_COVER = 0.4
WINTER = 1998  # a strong El Niño


def load_sst() -> xr.DataArray:
    # Only the file is needed, so the package is found without being imported.
    package = importlib.util.find_spec("eofs")
    if package is None or package.origin is None:
        raise SystemExit("The data come with the package eofs. Install it with: pip install eofs")
    folder = Path(package.origin).parent / "examples" / "example_data"
    return xr.load_dataset(folder / "sst_ndjfm_anom.nc", engine="scipy")["sst"]


def hide_clouds(sst: xr.DataArray) -> xr.DataArray:
    """Remove patches a few cells wide, in other places each winter."""
    noise = np.random.default_rng(0).normal(size=sst.shape)
    smooth = gaussian_filter(noise, sigma=(0, 1.5, 1.5), mode="wrap")
    return sst.where(smooth > np.quantile(smooth, CLOUD_COVER))


def baselines(cloudy: xr.DataArray) -> dict[str, xr.DataArray]:
    """Simple ways to fill the gaps."""
    mean = cloudy.mean("time")
    along = cloudy.interpolate_na("longitude").fillna(mean)
    return {"mean of each place": cloudy.fillna(mean), "interpolation along longitude": along}


def draw(panels: dict[str, xr.DataArray], land: xr.DataArray, output: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12, 2.9), sharey=True, layout="constrained")
    for ax, (title, cube) in zip(axes, panels.items(), strict=True):
        winter = cube.sel(time=str(WINTER)).squeeze("time")
        grid = winter["longitude"], winter["latitude"]
        # Grey sea lies under the data, and so shows where the clouds are.
        ax.pcolormesh(*grid, np.where(land, np.nan, 0.3), cmap="Greys", vmin=0, vmax=1)
        mesh = ax.pcolormesh(*grid, winter, cmap="RdYlBu_r", vmin=-2.5, vmax=2.5)
        ax.set(title=title, aspect="equal")
        ax.set_xticks([120, 150, 180, 210, 240], ["120°E", "150°E", "180°", "150°W", "120°W"])
        ax.set_yticks([-20, 0, 20, 40, 60], ["20°S", "0°", "20°N", "40°N", "60°N"])
    figure.colorbar(mesh, ax=axes, label="anomaly (°C)", extend="both", shrink=0.75, pad=0.01)
    figure.savefig(output, dpi=130, bbox_inches="tight")
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default="sea_surface.png", help="the figure")
    parser.add_argument("--small", action="store_true", help="use 25 winters and do not tune")
    arguments = parser.parse_args(argv)

    sst, given = load_sst(), {}
    if arguments.small:
        sst, given = sst.tail(time=25), {"rank": 8, "lambda_m": 1.0, "tol": 1e-4}
    cloudy = hide_clouds(sst)

    filled = cloudy.imr.impute(row="time", **given)

    hidden = sst.notnull() & cloudy.isnull()
    print(f"RMSE on {int(hidden.sum()):,} hidden cells, in degrees C")
    for name, guess in {"dask_imr": filled, **baselines(cloudy)}.items():
        print(f"  {name:<30} {np.sqrt(((guess - sst).where(hidden) ** 2).mean()).item():.3f}")
    panels = {f"Winter {WINTER}, with clouds in grey": cloudy, "Filled": filled, "Truth": sst}
    draw(panels, sst.isnull().all("time"), arguments.output)


if __name__ == "__main__":
    main()
