"""What the examples share: their command line, and tables in Markdown."""

import argparse
from pathlib import Path

import pandas as pd

PAPER = 'Fouda, Labbe and Oualkacha, "Incomplete Matrix Regression"'


def command_line(description: str | None, name: str) -> argparse.ArgumentParser:
    """A parser with the options that every example has."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--small", action="store_true", help="a trial run of a second or two")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("output", name),
        metavar="DIR",
        help="where tables and figures go (default: %(default)s)",
    )
    return parser


def positive(text: str) -> int:
    """An option that counts something."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected 1 or more, got {text}")
    return int(text)


def mean_sd(values: pd.Series, digits: int) -> str:
    """As the paper writes them: ``0.470 (0.062)``."""
    if values.isna().all():
        return ""
    spread = f" ({values.std():.{digits}f})" if len(values) > 1 else ""
    return f"{values.mean():.{digits}f}{spread}"


def publish(lines: list[dict[str, object]], caption: str, path: Path) -> None:
    """Print a table as Markdown, and save it."""
    header = list(dict.fromkeys(name for line in lines for name in line))
    body = [[str(line.get(name, "")) for name in header] for line in lines]
    table = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *body)]
    text = "\n".join([caption, "", *table, ""])
    print(text, flush=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
