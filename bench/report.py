"""Rows as Markdown tables, and their places in the docs."""

import re
from pathlib import Path

from bench.timing import Row

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
OUTPUT = ROOT / "build" / "bench"

# The cases that the README repeats, of the suites that it does not repeat whole.
_HEADLINES = {
    "cases": (
        "paper's 2048 x 1024, rank 896",
        "20,000 x 200",
        "one 6 x 7",
        "20,000 of 6 x 7",
        "2,000 x 500, cond 1e12",
        "2,000 x 500, cut mid-spectrum",
    ),
    "singular": (
        "covariance 700, rank 233, mixed units",
        "Laplacian 700",
        "Gaussian kernel 1,000, no gap",
    ),
    "rbf": (
        "RBF 30,000 x 600, width 0.3",
        "RBF 30,000 x 600, width 0.1",
        "RBF 100,000 x 100, width 0.3",
        "RBF 4,000 x 1,000, width 0.3",
    ),
}


def _cell(column: str, value: object) -> str:
    if isinstance(value, tuple):
        return f"{_cell('', value[0])} ({_cell('error', value[1])})"
    if not isinstance(value, float):
        return str(value)
    if column.endswith(("error", "difference", "misfit", "cond")):
        return f"{value:.0e}"
    ratios = "speed-up", "gain", "worst", "quartile", "median", "best"
    if column.startswith("over ") or column.endswith(ratios):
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
    headlines = [row for row in rows if name not in _HEADLINES or row["case"] in _HEADLINES[name]]
    _replace(ROOT / "README.md", name, headlines)
