"""What Hnatiuk and Walter (arXiv:2508.03459) report, beside what was measured."""

from collections.abc import Iterator

import pandas as pd

from harness.reporting.evidence import Evidence
from harness.reporting.tables import Cell, Table

TOLERANCE = 1e-12
CALLS = {
    "heat": {"pdap": (0, 127), "lpdap": (80, 43), "nlgcg": (11, 4)},
    "signal": {"pdap": (0, 64), "lpdap": (79, 30), "nlgcg": (5, 2)},
}
SPEED_UPS = {"heat": ("3 times", 2.0, 4.5), "signal": ("barely faster", 1.0, 1.5)}

Claim = tuple[str, str, str, str, bool]  # what, published, measured, criterion, holds


def _claims_on(name: str, runs: pd.DataFrame, published: tuple[int, int]) -> Iterator[Claim]:
    method, (lazy, exact) = name.upper(), (runs[c].median() for c in ("lazy_calls", "exact_calls"))
    margin = 0.1 if name == "pdap" else 0.25
    yield (
        f"{method} lazy / exact calls",
        f"{published[0]} / {published[1]}",
        f"{lazy:.0f} / {exact:.0f}",
        f"each within {margin:.0%} or 1",
        all(
            abs(ours - theirs) <= max(margin * theirs, 1)
            for ours, theirs in zip((lazy, exact), published)
        ),
    )
    if name != "pdap":
        share = lazy / max(lazy + exact, 1)
        yield (
            f"{method} calls are mostly lazy",
            "yes",
            f"{share:.0%} lazy",
            "over half",
            share > 0.5,
        )
    kind, rate = runs["rate_kind"].iloc[0], runs["rate"].iloc[0]
    if name == "nlgcg":
        holds = kind == "abrupt" or (kind == "superlinear" and rate >= 1.7)
        yield (
            "NLGCG's last steps",
            "quadratic",
            describe_rate(kind, rate),
            "order 1.7, or a 1000-fold fall to rounding",
            holds,
        )
        atoms = runs["support_size"].max()
        yield "NLGCG's final atoms", "3", f"{atoms:.0f}", "equal", atoms == 3
    else:
        yield (
            f"{method} rate",
            "linear",
            describe_rate(kind, rate),
            "a straight log plot",
            kind == "linear",
        )


def describe_rate(kind: str, value: float) -> str:
    return {
        "superlinear": f"order {value:.1f}",
        "abrupt": f"{value:.0e} to rounding in a step",
        "linear": f"linear, {value:.3g} a step",
        "sublinear": f"k^{value:.2g}",
    }.get(kind, "no steady rate")


def _claims(runs: pd.DataFrame, problem: str, search: str) -> Iterator[Claim]:
    seconds = {}
    for name, published in CALLS[problem].items():
        labels = [f"{name}[search={search}]", *([name] if search == "screened" else [])]
        own = runs[(runs["problem"] == problem) & runs["algorithm"].isin(labels)]
        if len(own) and not own["solved"].all():
            yield f"{name.upper()} reaches 1e-12", "yes", "no", "solved", False
        elif len(own):
            seconds[name] = own["seconds"].median()
            yield from _claims_on(name, own, published)
    if {"pdap", "lpdap"} <= seconds.keys():
        (said, low, high), ratio = SPEED_UPS[problem], seconds["pdap"] / seconds["lpdap"]
        yield (
            "LPDAP's speed-up over PDAP",
            said,
            f"{ratio:.2f} times",
            f"{low:g} to {high:g}",
            low <= ratio <= high,
        )


def claims_table(evidence: Evidence) -> Table | None:
    """None unless some of the paper's experiments were run at its tolerance."""
    table = Table(
        "claims",
        "The multistart search is the paper's own, and screened is the tuned one. Each verdict "
        "is computed from the runs by the criterion in its row.",
        ["problem", "search", "claim", "published", "measured", "holds if", "verdict"],
    )
    runs = evidence.runs[evidence.runs["tol"] == TOLERANCE]
    for problem in CALLS:
        for search in ("multistart", "screened", "certified"):
            for *texts, holds in _claims(runs, problem, search):
                verdict = Cell("holds", flag="good") if holds else Cell("does not hold", flag="bad")
                table.add(problem, search, *texts, verdict)
    return table if table.rows else None
