"""Run a page's code, and put what it prints and draws into the docs: ``make outputs``.

A ``text`` block right after a ``python`` block holds what that block prints.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[1]
_BLOCK = re.compile(r"^(```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.DOTALL | re.MULTILINE)


def with_outputs(page: Path) -> str:
    """The text of the page with fresh outputs. Its code runs in the current folder."""
    matplotlib.use("agg")
    names = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        lines_above = block.string.count("\n", 0, block.start(2))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile("\n" * lines_above + block[2], str(page), "exec"), names)
        output = "\n".join(line.rstrip() for line in printed.getvalue().splitlines())
        return f"{block[1]}\n```text\n{output}\n```\n" if block[3] else block[1]

    return _BLOCK.sub(run, page.read_text("utf-8"))


def main() -> None:
    for page in sorted(DOCS.glob("*.md")):
        if any(block[3] for block in _BLOCK.finditer(page.read_text("utf-8"))):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                page.write_text(text := with_outputs(page), "utf-8")
                for image in Path().glob("*.png"):
                    if f"(images/{image})" in text:
                        shutil.copy(image, DOCS / "images")


if __name__ == "__main__":
    main()
