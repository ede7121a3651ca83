"""The counts behind ``--report``. This needs the standard library alone.

Each process keeps its counts in a file of its own, in the folder that GENINV_REPORT names. It
writes them at every call, because workers are often killed. The first process adds them up.
"""

import collections
import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

VARIABLE = "GENINV_REPORT"
START_VARIABLE = "GENINV_REPORT_START"  # the time in nanoseconds; the first process takes it away
_CALLERS = 3  # shown for each function


class Kind(NamedTuple):
    """What calls have in common that are counted together."""

    function: str
    caller: str
    shape: str
    reason: str  # why the original ran, or empty


class Counts(NamedTuple):
    calls: int = 0
    nanoseconds: int = 0
    deficient: int = 0

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(x + y for x, y in zip(self, other, strict=True)))


class Tally:
    """A file with a line for each kind of call, whose counts change in place."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._start()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._start)

    def _start(self) -> None:
        self._lock = threading.RLock()
        self._path = os.path.join(self._folder, f"{os.getpid()}-{time.time_ns()}")
        self._lines: dict[Kind, tuple[int, Counts]] = {}

    def add(self, kind: Kind, counts: Counts) -> None:
        """Add to the counts of this kind of call.

        The file is opened each time, since a program may close descriptors that are not its own.
        Opening fails only if the report is over, and this process has outlived it.
        """
        with (
            self._lock,
            contextlib.suppress(OSError),
            open(self._path, "r+b" if self._lines else "wb", buffering=0) as file,
        ):
            place, before = self._lines.get(kind) or (file.seek(0, os.SEEK_END), Counts())
            after = before.plus(counts)
            self._lines[kind] = place, after
            line = "{:20} {:20} {:20} ".format(*after)
            if not before.calls:
                line += "\t".join(" ".join(field.split()) for field in kind) + "\n"
            file.seek(place)
            file.write(line.encode(errors="backslashreplace"))


def report(folder: str, start: int) -> None:
    """Print the counts of all processes, and remove them. The run began at `start`."""
    entries = list(_take(folder))
    text, run = table(entries), max(time.time_ns() - start, 1)
    if own := sum(counts.nanoseconds for kind, counts in entries if not kind.reason):
        share = f"{own / run:.1%} of the run's {run / 1e9:.3g} s"
        text += f"\ngeninv took {own / 1e9:.3g} s, or {share}."
    print(text, file=sys.__stderr__)


def _take(folder: str) -> Iterator[tuple[Kind, Counts]]:
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            with open(os.path.join(folder, name), "rb") as file:
                lines = file.read().decode().split("\n")[:-1]
            for line in lines:
                *numbers, kind = line.split(maxsplit=3)
                yield Kind(*kind.split("\t")), Counts(*map(int, numbers))
            with contextlib.suppress(OSError):
                os.remove(file.name)
        os.rmdir(folder)


_Entries = list[tuple[Kind, Counts]]


def _grouped(entries: Iterable[tuple[Kind, Counts]], field: str) -> list[tuple[str, _Entries]]:
    """The entries grouped by this field, with the groups that took longest first."""
    groups = collections.defaultdict(list)
    for entry in entries:
        groups[getattr(entry[0], field)].append(entry)
    return sorted(groups.items(), key=lambda group: -_total(group[1]).nanoseconds)


def _total(entries: _Entries) -> Counts:
    return Counts(*map(sum, zip(*(counts for _, counts in entries), strict=True)))


def _row(name: str, entries: _Entries) -> tuple[str, ...]:
    total = _total(entries)
    shape = max(_grouped(entries, "shape"), key=lambda group: _total(group[1]).calls)[0]
    return (
        name,
        f"{total.calls:,}",
        shape,
        f"{total.nanoseconds / 1e6:,.2f}",
        f"{total.deficient:,}",
    )


def table(entries: _Entries) -> str:
    if not entries:
        return "geninv: the program made no call that geninv replaces."
    rows: list[tuple[str, ...]] = [("geninv answered", "calls", "typical shape", "ms", "deficient")]
    for function, own in _grouped((entry for entry in entries if not entry[0].reason), "function"):
        callers = _grouped(own, "caller")
        rows.append(_row(function, own))
        rows += (_row(f"  {caller}", calls) for caller, calls in callers[:_CALLERS])
        if rest := callers[_CALLERS:]:
            rows.append(
                _row(f"  {len(rest)} more", [entry for _, calls in rest for entry in calls])
            )
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    ]
    lines = lines if len(rows) > 1 else ["geninv answered no call."]
    for function, own in _grouped((entry for entry in entries if entry[0].reason), "function"):
        for reason, calls in _grouped(own, "reason")[:_CALLERS]:
            _, count, _, time, _ = _row(function, calls)
            caller = _grouped(calls, "caller")[0][0]
            lines.append(
                f"{function}: {count} went to the original, in {time} ms, as from {caller}:"
            )
            lines.append(f"  {reason}")
    return "\n".join(lines)
