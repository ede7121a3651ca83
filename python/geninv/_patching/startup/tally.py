"""The counts behind ``--report``. This needs the standard library alone.

Each process keeps its counts in a file of its own, in the folder that GENINV_REPORT names. It
writes them at every call, because workers are often killed. The first process adds them up.
"""

import atexit
import collections
import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

VARIABLE = "GENINV_REPORT"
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
        self._file: int | None = None
        self._lines: dict[Kind, tuple[int, Counts]] = {}

    def add(self, kind: Kind, counts: Counts) -> None:
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.mkstemp(dir=self._folder)[0]
                place, before = self._lines.get(kind) or (
                    os.lseek(self._file, 0, os.SEEK_END),
                    Counts(),
                )
                after = before.plus(counts)
                self._lines[kind] = place, after
                line = "{:20} {:20} {:20} ".format(*after)
                os.lseek(self._file, place, os.SEEK_SET)
                os.write(
                    self._file, (line if before.calls else f"{line}{json.dumps(kind)}\n").encode()
                )
            except OSError:
                pass  # the report is over, and this process has outlived it


def report_at_exit() -> None:
    folder = os.environ[VARIABLE] = tempfile.mkdtemp(prefix="geninv-")
    owner = os.getpid()

    def report() -> None:
        if os.getpid() == owner:
            text = table(list(_read(folder)))
            shutil.rmtree(folder, ignore_errors=True)
            print(text, file=sys.__stderr__)

    atexit.register(report)


def _read(folder: str) -> Iterator[tuple[Kind, Counts]]:
    for path in Path(folder).glob("*"):
        for line in path.read_text().split("\n")[:-1]:
            *numbers, kind = line.split(maxsplit=3)
            yield Kind(*json.loads(kind)), Counts(*map(int, numbers))


_Entries = list[tuple[Kind, Counts]]


def _grouped(entries: Iterable[tuple[Kind, Counts]], field: str) -> list[tuple[str, _Entries]]:
    """The longest in time first."""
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
