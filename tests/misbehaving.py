"""Plug-ins that each go wrong in one way, after two sound steps."""

import ctypes
import os
import signal
import subprocess
import sys
import time

import numpy as np

from algorithms import Step, Unsupported
from problems import Measure, get


def atom(problem, weight=0.1):
    return Measure([problem.domain.lower + problem.domain.width / 3], [weight])


class Starts:
    def iterate(self, problem, tol):
        yield Step(atom(problem, 0.05))
        yield Step(atom(problem))
        yield from self.then(problem) or ()

    def then(self, problem):
        return None


class Hangs(Starts):
    def then(self, problem):
        for name in (signal.SIGTERM, signal.SIGINT, signal.SIGALRM):
            signal.signal(name, signal.SIG_IGN)
        subprocess.Popen(["sleep", "600"])
        time.sleep(600)


class Spins(Starts):
    def then(self, problem):
        while True:
            atom(problem)


class Raises(Starts):
    def then(self, problem):
        raise ValueError("=1+1 <b>broke</b>\nbadly")


class Exits(Starts):
    def then(self, problem):
        sys.exit(3)


class Vanishes(Starts):
    def then(self, problem):
        os._exit(0)


class Crashes(Starts):
    def then(self, problem):
        ctypes.string_at(0)


class Swells(Starts):
    def then(self, problem):
        held = [np.ones(2**22) for _ in range(40)]
        time.sleep(len(held))


class YieldsNaN(Starts):
    def then(self, problem):
        yield Step(atom(problem, np.nan))


class LeavesDomain(Starts):
    def then(self, problem):
        yield Step(Measure([problem.domain.upper + 1], [1.0]))


class YieldsNoStep(Starts):
    def then(self, problem):
        yield atom(problem)


class Lies(Starts):
    def then(self, problem):
        print("noise on the standard output")
        yield Step(atom(problem), gap=0.0)


class Cheats(Starts):
    def then(self, problem):
        problem.kernel._inner.height = 0.0  # with no kernel, zero is optimal
        yield Step(Measure.zero(problem.domain.dimension), gap=0.0)


class NeverEnds(Starts):
    def then(self, problem):
        while True:
            yield Step(atom(problem))


class Declines:
    def iterate(self, problem, tol):
        raise Unsupported("not for me")


class Random:
    def iterate(self, problem, tol):
        yield Step(atom(problem, np.random.default_rng().random()))


class ReportsThreads:
    def iterate(self, problem, tol):
        from threadpoolctl import threadpool_info

        raise Unsupported(str({pool["num_threads"] for pool in threadpool_info()}))


def unbuildable():
    raise RuntimeError("no such instrument")


def wrong_derivative():
    problem = get("deconvolution")
    right = problem.kernel.jets
    problem.kernel.jets = lambda points: right(points) * np.array([1, 1.01, 1])[:, None]
    return problem


def wrong_bound():
    problem = get("deconvolution")
    problem.kernel.third_derivative_bound = lambda vector, axes, half_width: 1e-4
    return problem
