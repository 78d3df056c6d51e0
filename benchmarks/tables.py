"""The figures as Markdown: one function for each marked place in the docs."""

from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any

from .harness import figures, hardware

RACES = {
    "movielens": "MovieLens 1M, rank 13",
    "bixi": "BIXI, rank 11, float64",
    "rank_10": "10M entries, rank 10",
}
_HIGH_RANKS = {"rank_32": "10M entries, rank 32", "rank_64": "10M entries, rank 64"}


def _table(header: str, rows: Iterable[Sequence[Any]]) -> str:
    names = header.split(" | ")
    cells = [[f"{x:#.3g}".rstrip(".") if isinstance(x, float) else str(x) for x in r] for r in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (names, ["---"] * len(names), *cells))


def _mb(size: float) -> str:
    return f"{size / 1e6:,.0f}"


def _ratio(race: dict[str, Any]) -> str:
    ratio = f"{race['peer_seconds'] / race['seconds']:.1f}"
    return f"over {ratio}" if race.get("peer_excess") else ratio


def machine() -> str:
    packages = ("dask", "numba", "numpy", "cmfrec", "pyspark", "implicit")
    return f"{hardware()}; " + ", ".join(f"{name} {version(name)}" for name in packages) + "."


def headlines() -> str:
    rows = []
    for name, peer in (("movielens", "cmfrec"), ("rank_10", "cmfrec"), ("spark", "Spark ALS")):
        race, title = figures(name), RACES.get(name, "10M entries, rank 10, on two workers")
        rows.append([title, f"{race['seconds']:#.2g} s, {_ratio(race)} times faster than {peer}"])
    seconds = figures("workers")["two_workers"]["fit"]
    rows.append(["100M entries, rank 10, on two workers", f"{seconds:.0f} s"])
    return _table("problem | on two cores", rows)


def races() -> str:
    return _races(RACES | {"spark": "10M entries, rank 10, two workers"})


def high_rank_races() -> str:
    return _races(_HIGH_RANKS)


def _races(titles: dict[str, str]) -> str:
    rows = []
    for name, title in titles.items():
        race = figures(name)
        target = f"RMSE {race['target']:.4f}" if name == "spark" else f"{race['target']:,.7g}"
        theirs = f"{race['peer_seconds']:.3g} ({race['peer_iterations']})"
        if race.get("peer_excess"):
            theirs += f", still {100 * race['peer_excess']:.2g}% above"
        ours = f"{race['seconds']:.3g} ({race['iterations']})"
        rows.append([title, target, ours, race["peer"], theirs, _ratio(race)])
    return _table("problem | target | dask_imr | peer | its time | times faster", rows)


def covariates() -> str:
    found = figures("movielens_covariates")
    seconds = found["seconds"]
    return (
        f"With covariates, which no peer fits, MovieLens reaches {found['objective']:,.0f} in "
        f"{found['iterations']['IMR-IXZ']} iterations and {seconds['IMR-IXZ']:.2f} s."
    )


def pace() -> str:
    rows = figures("pace")
    return _table(" | ".join(rows[0]), (list(row.values()) for row in rows))


def start_up() -> str:
    found, ingest = figures("start_up"), figures("spark")["ingest_seconds"]
    rows = [
        ["`import dask_imr`", found["warm"]["import"]],
        ["the first float32 fit of an install, which compiles", found["cold"]["first_fit"]],
        ["the first fit of a later process, which loads the kernels", found["warm"]["first_fit"]],
        ["then a fit at another rank", found["cold"]["other_rank"]],
        ["`ingest` of the 10M entries from Parquet, on two new workers", ingest],
    ]
    return _table("step | seconds", rows)


def workers() -> str:
    found = figures("workers")
    rows = [[name.replace("_", " "), *times.values()] for name, times in found.items()]
    top, bottom = found["two_workers"], found["two_threads"]
    rows.append(["**two workers / two threads**", *(top[k] / bottom[k] for k in top)])
    return _table("seconds, or ratio | whole fit | one iteration", rows)


def solvers() -> str:
    found, rows = figures("solvers"), {}
    for case in found:
        cell = f"{case['ratio']:.2f} {case['chosen'][0]}"
        rows.setdefault((case["spectrum"], f"{case['share']:.1%}"), []).append(cell)
    ranks = " | ".join(f"rank {rank}" for rank in sorted({case["rank"] for case in found}))
    return _table(f"spectrum | observed | {ranks}", ([*key, *row] for key, row in rows.items()))


def gram() -> str:
    found = figures("kernels")
    rows = [
        [r["k"], r["dtype"], r["gram_ns"], r["speedup"], f"{r['share_of_gemm']:.0%}"]
        for r in found["gram"] + found["between_tiles"]
    ]
    return _table("k | type | ns an entry | times faster than BLAS | share of GEMM rate", rows)


def passes() -> str:
    found = figures("kernels")
    cases = found["large_tables"] + found["short_lines"]
    times = "gram_ns", "exact_ns", "closed_form_ns"
    rows = [[r["k"], r["line_entries"], f"{r['table_lines']:,}", *map(r.get, times)] for r in cases]
    parts = "gram_share", "gradient_share", "solve_share", "lasso_share"
    shares = [[r["k"], r["lasso"], *(f"{r[p]:.0%}" for p in parts)] for r in found["shares"]]
    first = _table("k | entries a line | table's lines | Gram | exact | closed form", rows)
    second = _table("k | lasso terms | Gram | residuals | Cholesky and rest | lasso", shares)
    return f"{first}\n\nThe parts of an exact pass, at 150 entries a line:\n\n{second}"


def _phase(title: str, phase: dict[str, Any], rmse: str = "") -> list[Any]:
    peaks = _mb(phase["worker_peak"]), _mb(phase["client_peak"])
    return [title, f"{phase['seconds']:,.0f}", *peaks, phase["restarts"], rmse]


def large_runs() -> str:
    rows, cube = [], figures("cube")
    small_workers, large = figures("sample_100m"), figures("large_model")
    for name, title in (("sample", "`sample`"), ("fit", "`fit`, with its search")):
        run = small_workers[name]
        rows.append(_phase(f"100M: {title}", run, f"{run['rmse']:.5f}"))
    rows += [_phase(f"300M: `{name}`", large[name]) for name in ("ingest", "fit")]
    rows.append(_phase("cube: `fit`, with the copy", cube["fit"]))
    error = f"{cube['rmse_to_truth']:.3f} to the truth"
    rows.append(_phase("cube: `impute` to Zarr", cube["write"], error))
    header = "run | seconds | worker's peak, MB | client's peak, MB | restarts | held-out RMSE"
    return _table(header, rows)


def fit_phases() -> str:
    rows = []
    for name, title in (("large_model", "300M"), ("cube", "cube")):
        fit = figures(name)["fit"]
        times = [fit[f"{part}_seconds"] for part in ("start", "iteration", "finish")]
        rows.append([title, *times, fit["iterations"]])
    return _table("fit | start, s | an iteration, s | finish, s | iterations", rows)


def traffic() -> str:
    rows = [
        [
            "{:,} x {:,}".format(*run["shape"]),
            f"{run['entries'] // 10**6}M",
            run["workers"],
            "sums" if run["summed"] else "exchange",
            *(f"{run[name] / 1e6:.1f}" for name in ("formula", "all", "busiest")),
        ]
        for run in figures("traffic")
    ]
    return _table("matrix | entries | workers | way | formula | measured | busiest worker", rows)


def network() -> str:
    found = figures("network")
    return (
        f"A round trip took {found['round_trip'] * 1e3:.0f} ms, and an iteration "
        f"{found['iteration']:.1f} s. With one worker cut off for 20 s, that iteration\ntook "
        f"{max(found['partitioned_iterations']):.0f} s, and the result was "
        f"{'the same to the bit' if found['same'] else 'different'}."
    )


def accuracy() -> str:
    rows = [
        [
            f"{r['n']} x {r['m']}",
            f"{r['share']:.0%}",
            f"{r['rank']}{', falling' if r['decay'] else ''}",
            *(f"{r[name]:g}" for name in ("noise", "unit", "offset", "rank_found")),
            f"{r['ratio']:.3f}",
        ]
        for r in figures("accuracy")
    ]
    header = "shape | observed | rank | noise | unit | offset | rank found | error / grid's best"
    noise = figures("noise")
    return (
        f"{_table(header, rows)}\n\nTen covariates of pure noise raise the error of the first four "
        f"by at most {max(noise['covariate_cost']) - 1:.2%}.\nWith the signal taken out, the ranks "
        f"found are {', '.join(map(str, noise['ranks']))}."
    )


def cost() -> str:
    rows = []
    for name, title in (("movielens", "MovieLens with covariates"), ("ten_million", "10M entries")):
        run = figures(f"cost_{name}")
        rows.append([title, run["trials"], run["search"], run["cold"], run["search"] / run["cold"]])
    return _table("data | trials | search, s | cold fit, s | ratio", rows)


def _error(value: float) -> str:
    return f"{value:#.4g}" if value >= 10 else f"{value:#.3g}"


def _gap_errors(line: dict[str, Any]) -> list[str]:
    peer = f"{_error(line['theirs'])} ({line['peer']})"
    return [line["data"], _error(line["ours"]), _error(line["linear"]), peer]


def accuracy_headlines() -> str:
    names = {
        "beijing-air": "Air quality at 36 stations (MAE)",
        "hangzhou-blackouts": "Metro entries at 80 stations (RMSE)",
        "modis": "Land temperature from MODIS (RMSE)",
        "alboran": "Sea temperature under clouds (RMSE)",
    }
    rows = (_gap_errors(line) for line in figures("gaps") if line["data"] in names)
    header = "data | `impute` | linear interpolation | best other method"
    return _table(header, ([names[name], *errors] for name, *errors in rows))


def gap_errors() -> str:
    rows = ([*_gap_errors(line), f"{line['seconds']:.0f}"] for line in figures("gaps"))
    return _table("data | `impute` | linear interpolation | best other method | seconds", rows)


def gap_coverage() -> str:
    rows = ([c["data"], f"{c['90%']:.1%}", f"{c['50%']:.1%}"] for c in figures("coverage"))
    return _table("data | 90% intervals cover | 50% intervals cover", rows)


def gap_masks() -> str:
    rows: dict[str, list[str]] = {}
    for line in figures("masks"):
        rows.setdefault(line["data"], [line["data"]]).append(f"{line['ours'] / line['linear']:.2f}")
    return _table("data | long outages | 90% missing | whole steps", rows.values())


def without_order() -> str:
    rows = ([u["data"], f"{u['impute'] / u['fit']:.3f}"] for u in figures("unordered"))
    return _table("data | RMSE of `impute` over that of `fit`", rows)


def mixed_units() -> str:
    rows = ([m["data"], f"{m['median']:.2f}", f"{m['worst']:.2f}"] for m in figures("mixed_units"))
    return _table("table | median column | worst column", rows)


def gap_tiles() -> str:
    rows = (
        [t["data"], t["tile"], *(f"{t[key] / t['whole']:.3f}" for key in ("tiled", "sampled"))]
        for t in figures("tiles")
    )
    return _table("data | tile | filled in tiles | also learned on a sample", rows)


def large_fields() -> str:
    rows = []
    for found in map(figures, ("small_cube", "large_cube", "few_stations", "many_stations")):
        shape = " x ".join(f"{length:,}" for length in found["shape"])
        peaks = _mb(found["worker_peak"]), _mb(found["client_peak"])
        rows.append([shape, f"{found['seconds']:.0f}", f"{found['microseconds']:.1f}", *peaks])
    return _table("shape | seconds | microseconds a cell and core | worker, MB | client, MB", rows)
