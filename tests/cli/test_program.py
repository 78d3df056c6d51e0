import socket
import subprocess
import sys
from pathlib import Path

import dask
import pytest

from dask_imr._cli import main

FIT = "fit ratings.csv --row user --col movie --rank 1 --lambda-m 1 -o out.zarr"


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Pass read_options={"decimal": ","}.', "Pass --read-option decimal=,."),
        (
            'read_options={"sep": ";", "header": True}',
            "--read-option sep=';' --read-option header=true",
        ),
        ('read_options={"missing": ["a}b"]}', "--read-option missing='a}b'"),
        ('read_options["decimal"] must be', "--read-option decimal must be"),
        ("Pass overwrite=True or row_intercept=False.", "Pass --overwrite or --no-row-intercept."),
        ('with duplicates="mean", "sum"', 'with --duplicates mean, "sum"'),
        ("with row=, col= and value=.", "with --row, --col and --value."),
        ("got row=('a', 'b') and col=None.", "got --row a --row b and no --col."),
        ("rank must be a row of that rank", "--rank must be a row of that rank"),
        ("Raise max_iter. It's warm_start's.", "Raise --max-iter. It's --warm-start's."),
        ("widen it with tune(lambda_m=(low, high)).", "try one with --lambda-m."),
        ("/a/row=1/max_iter has 'lambda_m' in lambda_m.csv", None),
    ],
)
def test_messages_name_flags_and_leave_the_users_words(message, expected):
    assert main._reworded(message) == (expected or message)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fitt", 2, "No such command"),
        ("--nope", 2, "--nope"),
        ("fit ratings.csv", 2, "--output"),
        ("fit gone.csv -o out.zarr", 1, "does not exist"),
        (f"{FIT} --rank many", 2, "--rank"),
        (f"{FIT} --rank -1", 1, "--rank must"),
        (f"{FIT} --value stars", 1, "--value is 'stars'"),
        (f"{FIT} --read-option decimal", 2, "KEY=VALUE"),
        (f"{FIT} --read-option comma=1", 1, "--read-option has the unknown key"),
        (f"{FIT} --row-similarity k.csv", 2, "kernel=FILE"),
        (f"{FIT} --shared-beta", 1, "--shared-beta needs --row-covariates"),
        (f"{FIT} --workers 1 --scheduler x", 2, "not both"),
        (f"{FIT} --checkpoint out.zarr/work", 1, "lies in"),
        (f"{FIT} -o ratings.csv/out.zarr", 1, "lies in"),
        ("info ratings.csv", 1, "not a store"),
    ],
)
def test_a_mistake_is_one_line(shell, ratings, line, status, words):
    assert words in shell.error(line, status)
    assert not Path("out.zarr").exists()


def test_the_flag_that_a_message_names_mends_the_mistake(shell):
    Path("sales.csv").write_text("shop;day;sold\nA;1;1,250\nB;2;980\nB;2;990\n")
    line = "ingest sales.csv --row shop --col day -o data.zarr"
    for flag in ("--read-option thousands=,", "--duplicates mean"):
        assert flag in shell.error(line)
        line += f" {flag}"
    assert shell.json(line)["n_entries"] == 2
    assert "--overwrite" in shell.error(line)
    shell.ok(f"{line} --overwrite")


def test_warnings_and_progress_keep_off_stdout(shell, ratings):
    [warning] = shell.ok(f"{FIT} --max-iter 1").stderr.splitlines()
    assert warning.startswith("Warning: The fit stopped at --max-iter 1")
    result = shell.ok(f"{FIT} --overwrite --progress --json")
    assert "Fitting" in result.stderr
    assert result.stdout.startswith("{")


def test_an_interrupt_ends_cleanly(shell, ratings, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("dask_imr._api.fitting.solve", interrupt)
    result = shell.run(FIT)
    assert (result.exit_code, result.stderr) == (130, "Interrupted.\n")
    assert not Path("out.zarr").exists()


def test_a_closed_pipe_ends_in_silence(model):
    command = [sys.executable, "-m", "dask_imr", "predict", "model.zarr", "ratings.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_scheduler_that_does_not_answer(shell, ratings):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler" in shell.error(f"{FIT} --scheduler {address}")
