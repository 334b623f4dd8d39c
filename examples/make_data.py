"""Writes the small generated files in data/. Their true components are the numbers below."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

FOLDER = Path(__file__).parent / "data"


def save(name: str, header: str, *columns: ArrayLike) -> None:
    np.savetxt(FOLDER / name, np.column_stack(columns), "%.4f", ",", header=header, comments="")


def main() -> None:
    generator = np.random.default_rng(0)

    day = np.sort(generator.uniform(0, 120, 200))
    error = generator.uniform(0.1, 0.3, len(day))
    waves = 2.0 * np.cos(2 * np.pi * day / 11 + 0.5) + 0.8 * np.cos(2 * np.pi * day / 3.7 - 1)
    save("sinusoids.csv", "day,flux,error", day, 10 + waves + generator.normal(0, error), error)

    energy = np.linspace(400, 500, 201)
    lines = np.array([90, 50, 30]) @ np.exp(-0.5 * ((energy - np.c_[[430, 462, 467]]) / 1.5) ** 2)
    counts = generator.normal(20 + 0.1 * (energy - 400) + lines, 1)
    save("peaks.csv", "energy,counts", energy, counts)

    time = np.linspace(0, 10, 201)
    signal = np.array([3, 1]) @ np.exp(-np.outer([2.5, 0.3], time))
    save("decays.csv", "time,signal", time, generator.normal(signal, 0.002))

    rows, columns = np.mgrid[:32, :32]
    spots = [(8.3, 9.6, 900), (20.5, 22.2, 700), (23.1, 24.9, 600), (25.7, 6.4, 400)]
    light = sum(a * np.exp(-((rows - r) ** 2 + (columns - c) ** 2) / 4.5) for r, c, a in spots)
    Image.fromarray(np.array(generator.poisson(100 + light), np.uint16)).save(FOLDER / "spots.png")


if __name__ == "__main__":
    main()
