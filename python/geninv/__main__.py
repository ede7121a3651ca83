"""usage: python -m geninv [--report] (script.py | -m module) [arguments]

Runs a program as Python would, with NumPy's and SciPy's pinv, lstsq and matrix_rank, and the fits
of statsmodels, computed by geninv. That holds in its worker processes too.

options:
  --report    at exit, print to standard error which calls geninv took, and from where
  -h, --help  show this message

All that follows the script or module is the program's own.
"""

import sys

from geninv._patching import programs

_USAGE = __doc__.partition("\n")[0] if __doc__ else ""


def _interpreter_options() -> list[str]:
    """The options that came before ``-m geninv``, such as -u or -W error."""
    given = sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]
    if not given or not given[-1].endswith("geninv"):
        return []
    *options, last = given if given[-1].startswith("-") else given[:-1] or ["-m"]
    last = last.removesuffix("geninv").removesuffix("m")  # as -um is -u -m
    return options if last == "-" else [*options, last]


def _fault(command: list[str]) -> str | None:
    if not command or command == ["-m"]:
        return "name a script, or a module after -m"
    if command[0].startswith("-") and command[0] != "-" and command[0][:2] not in ("-m", "-c"):
        return f"{command[0]} is no option of geninv's; Python's own go before -m geninv"
    if sys.flags.ignore_environment or sys.flags.no_site:
        return "-E, -I and -S turn off the way in; call geninv.patch() in the program instead"
    return None


def main() -> None:
    command = sys.argv[1:]
    reports = command[:1] == ["--report"]
    command = command[reports:]
    if command[:1] in (["-h"], ["--help"]):
        print(__doc__, end="")
    elif fault := _fault(command):
        print(f"{_USAGE}\ngeninv: {fault}", file=sys.stderr)
        sys.exit(2)
    else:
        programs.run([*_interpreter_options(), *command], reports)


if __name__ == "__main__":
    main()
