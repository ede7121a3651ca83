"""Rows as Markdown tables, and their places in the docs."""

import re
from pathlib import Path

from bench.timing import Row

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
OUTPUT = ROOT / "build" / "bench"

_HEADLINES = (
    "paper's 2048 x 1024, rank 896",
    "20,000 x 200",
    "one 6 x 7",
    "20,000 of 6 x 7",
    "2,000 x 500, cond 1e12",
    "RBF 2,000 x 500, rcond 1e-8",
    "2,000 x 500, cut mid-spectrum",
)


def _cell(column: str, value: object) -> str:
    if isinstance(value, tuple):
        return f"{_cell('', value[0])} ({_cell('error', value[1])})"
    if not isinstance(value, float):
        return str(value)
    if column.endswith(("error", "difference", "cond")):
        return f"{value:.0e}"
    if column.endswith(("speed-up", "gain", "MKL", "worst", "quartile", "median", "best")):
        return f"{value:.{0 if value >= 20 else 1 if value >= 2 else 2}f}x"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(rows: list[Row]) -> str:
    lines = [list(rows[0]), *([_cell(*item) for item in row.items()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _replace(page: Path, name: str, rows: list[Row]) -> None:
    marked = re.compile(rf"(<!-- bench {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda m: f"{m[1]}{table(rows)}\n{m[2]}", page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


def publish(name: str, rows: list[Row]) -> None:
    _replace(DOCS / "benchmarks.md", name, rows)
    headlines = [row for row in rows if name != "cases" or row["case"] in _HEADLINES]
    _replace(ROOT / "README.md", name, headlines)
