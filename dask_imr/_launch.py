"""Whether this process is the ``dask-imr`` command, which imports the package like any program."""

import sys
from pathlib import PurePath


def is_command() -> bool:
    program = next(iter(getattr(sys, "argv", ())), "")
    if program == "-m":  # as Python has it while it looks for the module to run
        return sys.orig_argv[-len(sys.argv)] in ("dask_imr", "-mdask_imr")
    return PurePath(program).name in ("dask-imr", "dask-imr.exe")
