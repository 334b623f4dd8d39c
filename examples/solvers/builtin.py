"""A built-in method as a program: program[command="python examples/solvers/builtin.py nlgcg"]"""

import json
import math
import sys

import numpy as np

import algorithms
import problems


def solve(method: algorithms.Algorithm, folder: str, tol: float) -> str:
    try:
        problem = problems.get(f"stored[path={json.dumps(folder)}]")
    except problems.InputError as reason:  # a user's own kernel is not in the folder
        return f"unsupported {reason}"
    if problem.vectors:
        return "unsupported it knows scalar weights only"
    for step in method.iterate(problem, tol):
        atoms = np.column_stack([step.measure.points, step.measure.weights]).ravel().tolist()
        numbers = [math.nan if step.gap is None else step.gap, step.lazy_calls, step.exact_calls]
        print(" ".join(map(str, ["step", *numbers, *atoms])), flush=True)
        if sys.stdin.readline() != "next\n":
            break
    return "done"


if __name__ == "__main__":
    for line in sys.stdin:
        folder, tol = line.removeprefix("solve ").rsplit(None, 1)
        try:
            print(solve(algorithms.get(sys.argv[1]), folder, float(tol)), flush=True)
        except algorithms.Unsupported as reason:
            print("unsupported", reason, flush=True)
