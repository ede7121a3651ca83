"""The plots of the suites that have one."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from bench.timing import Row


def _lines(axes: Axes, rows: list[Row], x: str, suffix: str) -> None:
    for column in rows[0]:
        if column.endswith(suffix):
            label = column.removesuffix(suffix)
            axes.loglog([row[x] for row in rows], [row[column] for row in rows], ".-", label=label)


def _ratio_axis(axes: Axes, ticks: list[int]) -> None:
    axes.grid(alpha=0.3)
    axes.set_yticks(ticks, [f"{tick}x" for tick in ticks])
    axes.set_ylabel("speed-up")
    axes.minorticks_off()


def _accuracy(figure: Figure, rows: list[Row]) -> None:
    errors = figure.add_subplot(3, 1, (1, 2))
    _lines(errors, rows, "cond", " error")
    conds = [row["cond"] for row in rows]
    errors.plot(conds, [max(1e-11, 100 * 2.2e-16 * k) for k in conds], "k:", label="geninv's bound")
    errors.set(ylabel="relative error", ylim=(1e-16, 10), title="pinv of 600 x 200, one core")
    errors.tick_params(labelbottom=False)
    errors.grid(alpha=0.3)
    errors.legend()
    speeds = figure.add_subplot(3, 1, 3, sharex=errors)
    _lines(speeds, rows, "cond", " speed-up")
    _ratio_axis(speeds, [1, 2, 5, 10])
    speeds.set_xlabel("condition number")


def _sweep(figure: Figure, rows: list[Row]) -> None:
    axes = figure.add_subplot()
    _lines(axes, rows, "n", " speed-up")
    _ratio_axis(axes, [1, 2, 5, 10, 20, 50, 100])
    axes.set(xlabel="n", xticks=[2, 4, 8, 16, 32, 64, 128], title="pinv beside NumPy's, one core")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.legend()


def _survey(figure: Figure, rows: list[Row]) -> None:
    axes = figure.add_subplot()
    for function in ("pinv", "lstsq"):
        points = [(r["order"], r["speed-up"]) for r in rows if r["problem"].startswith(function)]
        axes.loglog(*zip(*points, strict=True), ".", label=function)
    axes.axhline(1, color="k", linestyle=":", label="NumPy")
    _ratio_axis(axes, [1, 2, 5, 10, 20, 50])
    axes.set(xlabel="min(m, n)", xticks=[2, 5, 10, 20, 50, 100, 360])
    axes.set_title(f"{len(rows)} random structured problems, one core")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.legend()


def _shares(figure: Figure, rows: list[Row]) -> None:
    axes = figure.add_subplot()
    _lines(axes, rows, "share", " speed-up")
    _ratio_axis(axes, [1, 2, 5, 10, 20])
    ticks = [0.02, 0.05, 0.1, 0.2, 0.5, 0.8]
    axes.set_xticks(ticks, [f"{tick:.0%}" for tick in ticks])
    axes.set(xlabel="singular values kept", title="1,000 x 1,000 at a cutoff of 1e-6, beside NumPy")
    axes.legend()


def draw(name: str, rows: list[Row], directory: Path) -> None:
    plots = {"accuracy": _accuracy, "sweep": _sweep, "survey": _survey, "shares": _shares}
    if plot := plots.get(name):
        figure = Figure(figsize=(7, 5), layout="constrained")
        plot(figure, rows)
        figure.savefig(directory / f"{name}.png", dpi=100)
