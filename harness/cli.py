"""The command line. Each command imports what it needs, so that starting one is quick."""

import argparse
import dataclasses
import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from harness.execution.availability import require_unix
from harness.presentation.interrupts import interruptible
from harness.presentation.terminal import printable
from problems import InputError
from problems.checks import require_positive, unknown

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e30 is a value too

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _run(**options: Any) -> int:
    from harness import run
    from harness.reporting import terminal_tables

    results = run(**options)
    print(terminal_tables.runs_table(results.runs))
    print(f"\nresults: {results.folder / ('index.html' if options['report'] else 'runs.csv')}")
    return FAILED if results.runs["status"].isin(["error", "refuted"]).any() else DONE


def _list() -> int:
    from harness.experiments.listing import catalogue_listing

    print(catalogue_listing())
    return DONE


def _report(folder: str, export: bool) -> int:
    from harness import load
    from harness.files.output_folder import RESULTS, claimed
    from harness.reporting.page import write_report

    results = load(folder)
    with claimed(results.folder, RESULTS):
        print(f"report: {write_report(results, export)}")
    return DONE


def _compare(a: str, b: str) -> int:
    from harness import compare
    from harness.presentation import numbers
    from harness.reporting import terminal_tables

    table = compare(a, b)
    regressions = int((table["verdict"] == "regression").sum())
    print(terminal_tables.comparison_table(table))
    print(f"\n{numbers.plural(regressions, 'regression') if regressions else 'no regression'}")
    return FAILED if regressions else DONE


def _check(specification: str) -> int:
    require_unix()
    from harness.experiments.conformance import check

    status = DONE
    for name, passed, detail in check(specification):
        print(printable(f"{'ok  ' if passed else 'FAIL'}  {name}{': ' if detail else ''}{detail}"))
        status = status if passed else FAILED
    return status


def _export(what: str, out: str) -> int:
    from harness.outside.exporting import export

    print(printable(export(what, out)))
    return DONE


def _certify(json: bool, **given: Any) -> int:
    from harness.outside.referee import judge_file

    verdict = judge_file(**given)
    print(verdict.as_json() if json else verdict.as_text())
    return DONE if verdict.solved else FAILED


def _solve(path: str, background: str, strict: bool, **given: Any) -> int:
    from harness.fitting.command import solve_file
    from harness.fitting.reading.options import ReadingOptions
    from harness.fitting.request import FitOptions
    from harness.fitting.start import SolverFailed

    def taken(kind: Any) -> Any:
        return kind(**{field.name: given.pop(field.name) for field in dataclasses.fields(kind)})

    require_positive(jobs=given["jobs"])
    given["background"] = int(background) if background.isdecimal() else background.lower()
    reading, options = taken(ReadingOptions), taken(FitOptions)
    try:
        outcome = solve_file(path, reading, options, **given)
    except SolverFailed as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return FAILED
    has_failed = outcome.optimisation.status == "refuted" or (strict and outcome.warnings)
    return FAILED if has_failed else DONE


def _version() -> str:
    import tomllib
    from importlib import metadata

    try:
        return metadata.version("diracbench")
    except metadata.PackageNotFoundError:  # a checkout that is not installed
        project = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
        return str(tomllib.loads(project)["project"]["version"])


def _add_solve_options(solve: argparse.ArgumentParser) -> None:
    add, pair = solve.add_argument, ("LOW", "HIGH")
    add("path", metavar="FILE", help="a table (text, xlsx, npy, FITS), an image or a stack")
    add("--model", required=True, metavar="sinusoids|peaks|decays|spots")

    add = solve.add_argument_group("reading the file").add_argument
    add("--x", metavar="COLUMN", help="a name, or a number from 1")
    add("--y", metavar="COLUMN")
    add("--sigma", metavar="COLUMN", help="standard errors, which weight the samples")
    add("--sheet", metavar="NAME|NUMBER", help="of a workbook; default: the first with a table")
    add("--rows", metavar="FIRST..LAST", help="the lines of the file to read, from 1")
    add("--missing", nargs="+", action="extend", metavar="VALUE", help="markers such as -999")
    add("--decimal", metavar="point|comma", help="the decimal mark, where the file is ambiguous")

    add = solve.add_argument_group("the fit").add_argument
    add("--range", nargs=2, type=float, metavar=pair, help="of frequencies, positions or rates")
    add("--window", nargs=2, type=float, metavar=pair, help="the part of x to fit")
    add(
        "--shape",
        help="gaussian, lorentzian, voigt or tailed for peaks, gaussian or oval for spots; "
        "default: chosen by the data",
    )
    add("--width", type=float, metavar="SIGMA", help="of peaks or spots; default: fitted")
    add("--signed", action="store_true", help="allow negative peaks, decays or spots")
    add(
        "--background",
        default="default",
        metavar="DEGREE|none|smooth",
        help="a polynomial, or a spline; default: chosen by the data",
    )
    add("--noise", default="gaussian", metavar="gaussian|poisson", help="poisson is for raw counts")

    add = solve.add_argument_group("the penalised problem").add_argument
    add("--alpha", type=float, metavar="A", help="list what it keeps, not what is significant")
    add("--alpha-ratio", type=float, metavar="R", help="as a share of the alpha that gives zero")
    add("--algorithm", default="auto", metavar="SPEC")
    add("--tol", type=float, metavar="T", help="the gap to reach; default: 1e-9 J(0)")

    add = solve.add_argument_group("the command").add_argument
    add("--strict", action="store_true", help="exit with 1 if the fit is doubtful")
    add(
        "--timeout",
        type=float,
        default=300.0,
        metavar="SECONDS",
        help="for all of it; default: 300",
    )
    add("--jobs", type=int, metavar="N", help="frames at a time; default: one for each core")
    add("--out", metavar="DIR", help="default: reports/FILE-MODEL")
    add("--export", action="store_true", help="also write the figures as PDF and SVG")
    add("--no-report", dest="report", action="store_false", help="write no index.html")


def _add_run_options(run: argparse.ArgumentParser) -> None:
    add = run.add_argument
    add("suite", nargs="?", metavar="SUITE|FILE.toml", help="default: paper")
    add(
        "--problems",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help="such as 'heat[alpha=0.1|0.01]'",
    )
    add(
        "--algorithms",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help="such as nlgcg mine.py:Mine",
    )
    add(
        "--add",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help="methods to run beside the suite's own, which the report then leads with",
    )
    add("--tol", type=float, metavar="T", help="the gap to reach; default: the problem's own")
    add("--repeats", type=int, metavar="N", help="how often each run is timed")
    add(
        "--repeat-timeouts",
        action=argparse.BooleanOptionalAction,
        help="whether a run that ran out of time is repeated too; default: yes",
    )
    add("--jobs", type=int, metavar="N", help="runs at a time; default: one for each core")
    add("--max-iterations", type=int, metavar="N", help="steps for each run")
    add("--timeout", type=float, metavar="SECONDS", help="wall time for each run")
    add("--memory", metavar="SIZE", help="memory for each run: megabytes, or a size such as 2G")
    add(
        "--threads",
        type=int,
        metavar="N",
        help="for BLAS, OpenMP and Numba in each run; default: 1",
    )
    add("--start", metavar="fork|spawn", help="how a run's process starts; default: fork on Linux")
    add("--backend", default="local", metavar="local|dask", help="where the runs go")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler; default: a local cluster")
    add("--out", metavar="DIR", help="the result folder; default: reports/SUITE")
    add("--fresh", action="store_true", help="reuse no stored run")
    add("--retry-failed", action="store_true", help="run again what was error, refuted or timeout")
    add("--no-report", dest="report", action="store_false", help="write no index.html")


def _parsers() -> tuple[_Parser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(prog="diracbench", description="Compare solvers of min F(Ku) + alpha |u|.")
    parser.add_argument("--version", action="store_true", help="print the version")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands: dict[str, argparse.ArgumentParser] = {
        name: subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in {
            "run": "run an experiment, certify every answer and write a report",
            "list": "show the problems, algorithms and suites with their parameters",
            "report": "make the report of a result folder anew",
            "compare": "find regressions from result folder A to B",
            "check": "run the conformance checks on a problem or an algorithm",
            "export": "write a problem as a folder of plain files, or a suite with its optima",
            "certify": "judge a solution that was found elsewhere",
            "solve": "find the components of a measured signal, spectrum or image, with errors",
        }.items()
    }
    _add_run_options(commands["run"])
    _add_solve_options(commands["solve"])
    commands["report"].add_argument("folder", metavar="DIR")
    commands["report"].add_argument(
        "--export",
        action="store_true",
        help="also write figures as PDF and SVG, and tables as LaTeX",
    )
    commands["compare"].add_argument("a", metavar="A")
    commands["compare"].add_argument("b", metavar="B")
    commands["check"].add_argument("specification", metavar="SPEC")
    commands["export"].add_argument("what", metavar="SPEC|SUITE")
    commands["export"].add_argument("--out", required=True, metavar="FOLDER")
    add = commands["certify"].add_argument
    add("specification", metavar="SPEC")
    add("path", metavar="FILE", help="a table with a row for each atom: x1 .. xd, weight")
    add("--tol", type=float, metavar="T", help="the gap to reach; default: the problem's own")
    add("--json", action="store_true", help="print the verdict as JSON")
    add("--decimal", metavar="point|comma", help="the decimal mark, where the file is ambiguous")
    return parser, commands


def _dispatch(arguments: Sequence[str]) -> int:
    parser, commands = _parsers()
    if arguments and not arguments[0].startswith("-") and arguments[0] not in commands:
        raise unknown("command", arguments[0], commands)
    parsed, extra = parser.parse_known_args(arguments)
    options = vars(parsed)
    command = options.pop("command")
    if options.pop("version"):
        print(f"diracbench {_version()}")
        return DONE
    if extra and command and extra[0].startswith("--"):
        flags = [
            word.strip("[]") for word in commands[command].format_usage().split() if "--" in word
        ]
        raise unknown("option", extra[0].partition("=")[0], flags)
    if extra:
        raise InputError(f"unexpected argument {extra[0]!r}")
    if command is None:
        parser.print_help()
        return DONE
    handlers: dict[str, Callable[..., int]] = {
        "run": _run,
        "list": _list,
        "report": _report,
        "compare": _compare,
        "check": _check,
        "export": _export,
        "certify": _certify,
        "solve": _solve,
    }
    return handlers[command](**options)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done; 1 failed, regressed or not solved; 2 bad input; 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # its code page may lack a user's characters
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with interruptible():
            status = _dispatch(arguments)
            sys.stdout.flush()
        return status
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (InputError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        resumes = "; any runs that had ended are kept, and the same command resumes"
        print(f"\ninterrupted{resumes if 'run' in arguments[:1] else ''}", file=sys.stderr)
        return INTERRUPTED
