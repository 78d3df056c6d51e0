import numpy as np
import pytest

import dask_imr


def test_a_run_reports_both_settings_and_resumes(example, read_table, tmp_path, capsys):
    simulation, argv = example("simulation"), ["--small", "--output", str(tmp_path)]
    simulation.main(argv)
    printed = capsys.readouterr().out
    for setting in (1, 2):
        table = read_table(tmp_path / f"setting-{setting}.md")
        assert list(table.model) == ["IMR", "Soft-Impute"]
        assert list(table.wins) == ["1 of 1", "0 of 1"]
        assert table.test.astype(float).between(0.05, 0.8).all()
    assert (tmp_path / "setting-2.png").read_bytes().startswith(b"\x89PNG")

    kept, lost = sorted((tmp_path / "runs").iterdir(), reverse=True)
    before = kept.read_bytes()  # it holds timings, which a second run would change
    lost.unlink()
    simulation.main(argv)
    assert kept.read_bytes() == before
    assert capsys.readouterr().out == printed


def test_the_errors_are_those_of_the_models_predictions(example):
    truth = dask_imr.datasets.simulate(2, n=40, missing=0.3)
    result = dask_imr.fit(
        truth.observed,
        row_covariates=truth.row_covariates,
        col_covariates=truth.col_covariates,
        row_intercept=False,
        col_intercept=False,
        rank=2,
        lambda_m=5,
        lambda_beta=1,
        lambda_gamma=1,
    )
    errors = example("simulation").errors(result.dataset, truth)
    scores = result.score(np.where(truth.test, truth.theta, np.nan))
    assert errors["test"] == pytest.approx(scores["rrmse"])
    assert errors["rank"] == np.linalg.matrix_rank(result.reconstruct().values)
