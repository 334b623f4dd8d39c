"""The public interface as plain data. `python -m tests.interface` prints it, to pin a release."""

import contextlib
import dataclasses
import inspect
import io
import json
import re

import algorithms
import harness
import problems
from harness.cli import main

COMMANDS = ("run", "list", "report", "compare", "check", "solve")


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions have no signature
        return []
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in found
    ]


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(arguments)
    return output.getvalue()


def interface():
    found = {}
    for package in (problems, algorithms, harness):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = parameters(thing)
            if not isinstance(thing, type) or issubclass(thing, Exception):
                continue
            for member in (member for member in dir(thing) if not member.startswith("_")):
                value = getattr(thing, member)
                found[f"{path}.{member}"] = parameters(value) if callable(value) else []
            if dataclasses.is_dataclass(thing):
                found |= {f"{path}.{field.name}": [] for field in dataclasses.fields(thing)}
    for command in COMMANDS:
        usage = printed(command, "--help").partition("\n\n")[0]
        found |= {f"{command} {flag}": [] for flag in re.findall(r"--[a-z-]+", usage)}
    entries = re.findall(
        r"(?m)^  (\S+) .*\n((?: {18}.*\n)*)", printed("list").partition("\nsuites")[0]
    )
    for name, text in entries:
        found |= {f"{name}[{item}]": [] for item in ["", *re.findall(r"[^\s,]+", text)]}
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
