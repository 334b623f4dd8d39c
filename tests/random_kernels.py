"""Kernels with the habits of real code: views, writes in place, kinks and reused buffers."""

import numpy as np

from problems import InputError, Measure, Problem, certify

T = np.linspace(0, 1, 12)
NODES = np.linspace(-1.5, 1.5, 9)
# Each keeps the points on its first axis. Some are copies, and for some that depends on the layout.
VIEWS = [
    lambda a: a,
    lambda a: a[:, 3:9],
    lambda a: a[:, ::-2],
    lambda a: a.T[2:5].T,
    lambda a: a.reshape(len(a), 3, 4)[:, 1],
    lambda a: a.reshape(len(a), 2, 6).transpose(2, 0, 1)[4],
    lambda a: a.ravel()[5::12, None],
    lambda a: a.T.ravel()[: len(a), None],
    lambda a: a[:, [1, 5, 7]],
    lambda a: a[:, T > 0.5],
    lambda a: np.flip(a, 1)[:, :3],
    lambda a: np.asarray(a)[:, 4:5],
    lambda a: np.array(a)[:, 4:5],
    lambda a: np.split(a, 3, axis=1)[1],
    lambda a: np.einsum("ij->ji", a)[7, :, None],
    lambda a: a.real[..., None][:, 6],
    lambda a: a.astype(float, copy=False)[:, :2],
]
WRITES = [
    lambda view, c: view.__setitem__(..., c),
    lambda view, c: view.__imul__(c),
    lambda view, c: view.__iadd__(c * view * view),
    lambda view, c: np.sin(3 * view, out=view),
    lambda view, c: np.maximum(view, c / 4, out=view),
    lambda view, c: np.clip(view, -0.2, abs(c) / 2, out=view),
    lambda view, c: view.__setitem__(view < c / 4, c / 4),
]
FORMULAS = [
    lambda a, b, c: np.abs(a - c / 3),
    lambda a, b, c: np.maximum(a, c * b),
    lambda a, b, c: np.minimum(a + b, c / 2),
    lambda a, b, c: np.maximum(a - c / 3, 0) ** 3,
    lambda a, b, c: np.where(a > c / 3, a - c / 3, 0) * b,
    lambda a, b, c: np.where(a > c / 3, b, a),
    lambda a, b, c: (a > 0.1) * (b <= c) * (a - 0.1),
    lambda a, b, c: np.interp(a, NODES, np.sin(9 * c * NODES)),
    lambda a, b, c: np.interp(2 * a, NODES, np.cos(c * NODES), period=3.5),
    lambda a, b, c: np.sqrt(np.abs(a - c / 3)),
    lambda a, b, c: np.sign(a - c / 3) * (a - c / 3) ** 2,
    lambda a, b, c: np.sin(4 * c * a + b),
    lambda a, b, c: np.exp(-a * a) * b + c * a[:, ::-1],
    lambda a, b, c: a - np.max(b, axis=1, keepdims=True) * c,
]


def random_kernel(generator, dimension):
    """A short program on three arrays, which ends with their sum."""
    centres = generator.uniform(0, 1, (dimension, 12))
    widths = generator.uniform(0.03, 0.3, 3) * dimension
    program = [
        (action, *generator.integers(3, size=3), *generator.integers(1000, size=2), c)
        for c in generator.uniform(-1, 1, generator.integers(1, 7))
        for action in [generator.choice(6, p=[0.4, 0.25, 0.15, 0.08, 0.08, 0.04])]
    ]
    kept = {}

    def kernel(x):
        gain, held = np.ones(12), []
        squares = ((x[:, :, None] - centres) ** 2).sum(axis=1)
        arrays = [np.exp(-squares / width**2) * gain for width in widths]
        for action, to, first, second, i, j, c in program:
            if action == 0:
                arrays[to] = FORMULAS[i % len(FORMULAS)](arrays[first], arrays[second], c)
            elif action == 1:
                WRITES[j % len(WRITES)](VIEWS[i % len(VIEWS)](arrays[to]), c)
            elif action == 2:  # read after the later writes
                held.append(VIEWS[i % len(VIEWS)](arrays[to]))
            elif action == 3:
                arrays[to] = arrays[first] * gain
                gain[i % 12] = c
            elif action == 4:
                x -= c / 10
                arrays[to] = np.multiply(arrays[first], x[:, :1], out=np.empty((len(x), 12)))
            else:
                buffer = kept.setdefault(len(x), np.zeros((len(x), 12)))
                arrays[to] = np.multiply(arrays[first], c, out=buffer)
        total = arrays[0] - 0.5 * arrays[1] + 0.7 * arrays[2]
        for view in held:
            total[:, 0] += view[:, 0]
        return total

    return kernel


def highest(kernel, residual, dimension, generator):
    """max |p| from values alone: many points, and then ever smaller clouds round the best."""

    def heights(points):
        return np.abs(np.array(kernel(points.copy())) @ residual)

    points = np.clip(generator.uniform(-0.02, 1.02, (4000 * dimension, dimension)), 0, 1)
    best = points[np.argsort(heights(points))[-20:]]
    for reach in 0.02 * 0.6 ** np.arange(55):
        near = np.clip(best[:, None] + reach * generator.uniform(-1, 1, (20, 15, dimension)), 0, 1)
        near[:, 0] = best
        best = near[np.arange(20), heights(near.reshape(-1, dimension)).reshape(20, -1).argmax(1)]
    return heights(best).max()


def trial(seed):
    """For a random kernel: the kind of its certificate or its refusal, the bound, and max |p|."""
    generator, dimension = np.random.default_rng(seed), 1 + (seed % 8 == 7)
    kernel, data = random_kernel(generator, dimension), generator.normal(size=12)
    try:
        problem = Problem(kernel, [(0, 1)] * dimension, data, 1e-3)
    except InputError as error:
        return str(error), np.nan, np.nan
    certificate = certify(problem, Measure.zero(dimension), 1e-6)
    return certificate.kind, certificate.bound, highest(kernel, data, dimension, generator)
