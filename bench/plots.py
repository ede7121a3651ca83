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
    axes.grid(alpha=0.3)


def _speed_ups(axes: Axes, rows: list[Row], x: str, ticks: list[int]) -> None:
    _lines(axes, rows, x, " speed-up")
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
    errors.legend()
    speeds = figure.add_subplot(3, 1, 3, sharex=errors)
    _speed_ups(speeds, rows, "cond", [1, 2, 5, 10])
    speeds.set_xlabel("condition number")


def _sweep(figure: Figure, rows: list[Row]) -> None:
    axes = figure.add_subplot()
    _speed_ups(axes, rows, "n", [1, 2, 5, 10, 20, 50, 100])
    axes.set(xlabel="n", xticks=[2, 4, 8, 16, 32, 64, 128], title="pinv beside NumPy's, one core")
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.legend()


def draw(name: str, rows: list[Row], directory: Path) -> None:
    if plot := {"accuracy": _accuracy, "sweep": _sweep}.get(name):
        figure = Figure(figsize=(7, 5), layout="constrained")
        plot(figure, rows)
        figure.savefig(directory / f"{name}.png", dpi=100)
