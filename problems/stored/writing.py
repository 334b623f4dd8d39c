"""From a problem to the files of its folder. They hold neither the truth nor a solution."""

import json
from typing import Any

import numpy as np

from problems.arrays import Array
from problems.checks import InputError
from problems.kernels.recipe import Recipe
from problems.problem import Problem
from problems.stored import layout

CHECK_POINTS = 3
_ASKING = "# This kernel has no formula here: a program must ask for its values.\n"


class NoFormula(InputError):
    """The loss is the user's own."""


def _loss(problem: Problem) -> dict[str, Any]:
    if problem.is_least_squares:
        return {"loss": "squared"}
    for name, (kind, parameter) in layout.LOSSES.items():
        if type(problem.loss) is kind:
            own = {f"loss_{parameter}": getattr(problem.loss, parameter)} if parameter else {}
            return {"loss": name} | own
    raise NoFormula(f"the loss {type(problem.loss).__name__} has no formula that a folder can name")


def _check_points(problem: Problem) -> Array:
    domain, nodes = problem.domain, problem.kernel.allowed_nodes
    shares = (
        np.outer(np.arange(1, CHECK_POINTS + 1), np.sqrt(2.1 + np.arange(domain.dimension))) % 1
    )
    points: Array = domain.lower + domain.width * shares
    return points if nodes is None else nodes[(shares[:, 0] * len(nodes)).astype(int)]


def _csv(array: Array) -> str:
    rows = array.reshape(len(array), -1)
    return ("%.17g," * (rows.shape[1] - 1) + "%.17g\n") * len(rows) % tuple(rows.ravel().tolist())


def files_of(problem: Problem) -> dict[str, str]:
    """The text of each file by its name, with the settings first."""
    kernel, domain, points = problem.kernel, problem.domain, _check_points(problem)
    recipe = kernel.own_recipe() or Recipe(layout.ASK, {})
    entries: dict[str, Any] = {
        "format": layout.FORMAT,
        "format_version": layout.VERSION,
        "alpha": problem.alpha,
        "tolerance": problem.tolerance,
        "nonnegative": bool(problem.nonnegative),
        "weights_per_atom": layout.weights_per_atom(problem),
        **_loss(problem),
        **{f"constant_{name}": value for name, value in problem.constants.given().items()},
        "domain": np.column_stack(
            [domain.lower, domain.upper, domain.periodic, kernel.length_scale]
        ),
        "data": problem.data,
        "start": layout.rows_of(problem, problem.start) if problem.start else None,
        "check_points": points,
        "check_values": layout.flat_values(kernel, points),
        "kernel_nodes": kernel.allowed_nodes,
        **{f"kernel_{name}": value for name, value in recipe.parameters.items()},
        "kernel": recipe.formula,  # last, so that a file which is cut short lacks it
    }
    files = {layout.SETTINGS: _ASKING * (recipe.formula == layout.ASK)}
    for key, value in entries.items():
        if isinstance(value, np.ndarray):
            files[f"{key}.csv"] = _csv(value)
            key, value = key + layout.CHECKSUM, layout.checksum(value)
        if value is not None:
            plain = value.item() if isinstance(value, np.generic) else value
            files[layout.SETTINGS] += f"{key} = {json.dumps(plain)}\n"
    return files
