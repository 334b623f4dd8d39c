"""Sentences on the runs whose times do not compare like the rest."""

import pandas as pd

from harness.presentation import numbers

_MARKS = {
    "cold": "Timed cold, with any compilation, as the first steps were too slow for a warm-up",
    "started_processes": "Started processes, whose CPU time and kernel evaluations are not counted",
}


def timing_marks(runs: pd.DataFrame) -> list[str]:
    sentences = []
    for column, meaning in _MARKS.items():
        counts = runs.loc[runs[column], "algorithm"].value_counts(sort=False)
        marked = [f"{numbers.plural(count, 'run')} of {name}" for name, count in counts.items()]
        if marked:
            sentences.append(f"{meaning}: {', '.join(marked)}.")
    return sentences
