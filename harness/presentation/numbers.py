"""Numbers as people read them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

MISSING = "-"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return MISSING
    return f"{figures(1e3 * seconds)} ms" if seconds < 0.9995 else f"{figures(seconds)} s"


def figures(value: float) -> str:
    """Three significant figures, without an exponent where that is short."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def factor(value: float) -> str:
    """A ratio of times, to the digits that hold on a second run."""
    if not math.isfinite(value):
        return MISSING
    return (
        f"{value:,.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.995 else f"{value:.2g}"
    )


def factor_range(low: float, high: float) -> str:
    """With a digit more near 1, where it decides whether an order is sure."""
    return " to ".join(f"{end:.2f}" if 0.9 < end < 1.1 else factor(end) for end in (low, high))


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else MISSING


def small(value: float) -> str:
    return MISSING if not math.isfinite(value) else f"{value:.1e}" if value else "0"


def share(value: float) -> str:
    """It reads 0% or 100% only when it is so."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:.0%}" if value in (0, 1) else f"{min(max(value, 0.01), 0.99):.0%}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def ordinal(place: int) -> str:
    is_teen = place % 100 in (11, 12, 13)
    return f"{place}{'th' if is_teen else {1: 'st', 2: 'nd', 3: 'rd'}.get(place % 10, 'th')}"


def tally(words: Iterable[str]) -> str:
    """The one word that all are, or how many there are of each."""
    counts = Counter(words).most_common()
    return counts[0][0] if len(counts) == 1 else ", ".join(f"{n} {word}" for word, n in counts)


def kinds(words: Iterable[str]) -> str:
    return "/".join(sorted(set(words) - {""}))


# The columns of runs.csv that every table of runs shows, with their titles.
MEASURES = {
    "seconds": ("time", duration),
    "iterations": ("iterations", count),
    "lazy_calls": ("lazy calls", count),
    "exact_calls": ("exact calls", count),
    "support_size": ("atoms", count),
}


def with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.8g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(last, first - 14)
    if first > -5 and last < 3:
        places = max(-last, 0)
        return f"{round(value, -last):.{places}f} ± {round(error, -last):.{places}f}"
    return f"({with_error(value / 10.0**first, error / 10.0**first)})e{first}"
