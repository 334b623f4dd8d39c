"""Sentences on the runs whose times do not compare like the rest."""

import pandas as pd

from harness.presentation import numbers

_MARKS = {
    "cold": "Timed cold, with any compilation, as the warm-up failed or took too long",
    "started_processes": "Started processes, whose CPU time counts, but no kernel evaluation",
    "asked_for_values": "Asked for the kernel's values over a pipe, which is slow and on the clock",
    "waited": "Took far longer than their CPU time, as on a busy machine or in a wait",
}
MANY_WAITED = 0.2  # of the runs


def timing_marks(runs: pd.DataFrame) -> list[str]:
    sentences = []
    for column, meaning in _MARKS.items():
        counts = runs.loc[runs[column], "algorithm"].value_counts(sort=False)
        marked = [f"{numbers.plural(count, 'run')} of {name}" for name, count in counts.items()]
        if marked:
            sentences.append(f"{meaning}: {', '.join(marked)}.")
    return sentences


def busy_machine(runs: pd.DataFrame) -> str:
    if (waited := runs["waited"].sum()) < max(2, MANY_WAITED * len(runs)):
        return ""
    return (
        f"Warning: {waited} of {len(runs)} runs waited, so these times may not compare. "
        "Run again on a quiet machine, with --fresh and --jobs 1."
    )
