"""Measures geninv on this machine. Run nothing else meanwhile."""

import argparse
import json

from tqdm import tqdm

from bench import (
    cases,
    cpp,
    cutoffs,
    deficient,
    dropins,
    factor,
    fits,
    growing,
    large,
    libraries,
    many,
    online,
    other_calls,
    peak,
    peers,
    plots,
    rbf,
    report,
    search,
    small,
    survey,
    table1,
    thresholds,
)
from bench.timing import Suite

SUITES: dict[str, Suite] = {
    "cases": cases.typical,
    "survey": survey.survey,
    "others": other_calls.other_calls,
    "search": search.search,
    "worst": cases.worst,
    "singular": deficient.inverses,
    "square": deficient.square_solves,
    "dependent": deficient.dependent_columns,
    "cutoffs": cutoffs.cases,
    "shares": cutoffs.shares,
    "rbf": rbf.fits,
    "solve": cases.solve,
    "fits": fits.fits,
    "scaling": fits.scaling,
    "outputs": many.outputs,
    "groups": many.groups,
    "factor": factor.factor,
    "steps": online.steps,
    "growing": growing.races,
    "rolling": online.rolling,
    "stream": online.long_stream,
    "dropins": dropins.dropins,
    "mkl": peak.against_mkl,
    "peak": peak.peak,
    "accuracy": cases.accuracy,
    "memory": large.memory,
    "square_memory": large.square_memory,
    "sweep": small.sweep,
    "stacks": small.stacks,
    "table1": table1.table,
    "peers": peers.peers,
    "cpp": cpp.peers,
    "singularity": cpp.singularity,
    "dask": large.dask,
    "patch": libraries.patched,
    "thresholds": thresholds.thresholds,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"by default all of: {', '.join(SUITES)}")
    parser.add_argument("--publish", action="store_true", help="rewrite the docs' tables and plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")

    report.OUTPUT.mkdir(parents=True, exist_ok=True)
    for name in tqdm(arguments.suites or SUITES, unit="suite", disable=None):
        try:
            rows = list(tqdm(SUITES[name](), name, unit="row", leave=False, disable=None))
        except (ModuleNotFoundError, cpp.MissingTools) as missing:
            tqdm.write(f"\n{name}: skipped: {missing}")
            continue
        tables = survey.tables(rows) if name == "survey" else {name: rows}
        for title, table in tables.items():
            tqdm.write(f"\n{title}\n{report.table(table)}")
            if arguments.publish:
                report.publish(title, table)
        (report.OUTPUT / f"{name}.json").write_text(json.dumps(rows, indent=1))
        plots.draw(name, rows, report.DOCS if arguments.publish else report.OUTPUT)


if __name__ == "__main__":
    main()
