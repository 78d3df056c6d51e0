import codecs
import re
import shlex
from pathlib import Path

import click

from dask_imr._cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "cli.md").read_text()


def test_the_examples_run(shell):
    script = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL)).replace("\\\n", "")
    used = set()
    for line in script.splitlines():
        prompt, program, *words = shlex.split(line)
        assert prompt == "$"
        if program == "printf":
            text, _, name = words
            Path(name).write_text(codecs.decode(text, "unicode_escape"))
        else:
            assert program == "dask-imr"
            assert shell.ok(shlex.join(words)).stderr == ""
            used.add(words[0])
    assert used == set(main.commands)


def test_the_page_lists_every_flag_and_no_other():
    params = [param for command in (main, *main.commands.values()) for param in command.params]
    options = [param for param in params if isinstance(param, click.Option)]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    tables = "\n".join(line for line in PAGE.splitlines() if line.startswith("|"))
    assert set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", tables)) == flags | {"-h", "--help"}
