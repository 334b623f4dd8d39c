"""What Hnatiuk and Walter (arXiv:2508.03459) report, beside what was measured.

A claim is judged only under the paper's conditions: its two problems, its tolerance, its search and
its parameters. The same measurements under another search are findings about that search.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

import problems
from harness.presentation.table import Cell, Table
from harness.reporting.experiment_view import ExperimentView

TOLERANCE = 1e-12
PAPERS_SEARCH, OTHER_SEARCHES = "multistart", ("screened", "certified")
CALLS = {
    "heat": {"pdap": (0, 127), "lpdap": (80, 43), "nlgcg": (11, 4)},
    "signal": {"pdap": (0, 64), "lpdap": (79, 30), "nlgcg": (5, 2)},
}
SPEED_UPS = {"heat": ("3 times", 2.0, 4.5), "signal": ("marginal", 1.0, 1.5)}


class Claim(NamedTuple):
    """`remark` says which way a measurement departs, where that favours the paper's method."""

    what: str
    published: str
    measured: str
    criterion: str
    holds: bool
    remark: str = ""


@dataclass(frozen=True)
class Verdicts:
    """`tally` and `claims` are for the paper's conditions, and `findings` for other searches."""

    tally: str
    claims: Table | None
    findings: Table | None


def describe_rate(kind: str, value: float) -> str:
    return {
        "superlinear": f"order {value:.1f}",
        "abrupt": f"{value:.0e} to rounding in a step",
        "linear": f"linear, {value:.3g} a step",
        "sublinear": f"k^{value:.2g}",
    }.get(kind, "no steady rate")


def _counts_claim(name: str, runs: pd.DataFrame, published: tuple[int, int]) -> Claim:
    calls = [runs[column].median() for column in ("lazy_calls", "exact_calls")]
    margin = 0.1 if name == "pdap" else 0.25
    excesses = [(ours - theirs) / max(margin * theirs, 1) for ours, theirs in zip(calls, published)]
    return Claim(
        f"{name.upper()} lazy / exact calls",
        "{} / {}".format(*published),
        "{:.0f} / {:.0f}".format(*calls),
        f"each within {margin:.0%} or 1",
        all(abs(excess) <= 1 for excess in excesses),
        "fewer calls than published" if max(excesses) <= 1 else "",
    )


def _call_claims(
    name: str, runs: pd.DataFrame, as_coded: pd.DataFrame, published: tuple[int, int]
) -> Iterator[Claim]:
    """The published counts come from the authors' code, so its step may bear them out too."""
    claim = _counts_claim(name, runs, published)
    if len(as_coded):
        other = _counts_claim(name, as_coded, published)
        measured = f"{claim.measured} as listed, {other.measured} with the authors' step"
        claim = claim._replace(measured=measured, holds=claim.holds or other.holds)
    yield claim
    if name != "pdap":
        share = (runs["lazy_calls"] / (runs["lazy_calls"] + runs["exact_calls"])).median()
        what = f"{name.upper()} calls are mostly lazy"
        yield Claim(what, "yes", f"{share:.0%} lazy", "over half", share > 0.5)


def _convergence_claims(name: str, runs: pd.DataFrame) -> Iterator[Claim]:
    kind, rate = runs["rate_kind"].iloc[0], runs["rate"].iloc[0]
    measured = describe_rate(kind, rate)
    if name != "nlgcg":
        what = f"{name.upper()} rate"
        yield Claim(what, "linear", measured, "a straight log plot", kind == "linear")
        return
    criterion = "order 1.7, or a 1000-fold fall to rounding"
    holds = kind == "abrupt" or (kind == "superlinear" and rate >= 1.7)
    yield Claim("NLGCG's last steps", "quadratic", measured, criterion, holds)
    atoms = runs["support_size"].max()
    yield Claim("NLGCG's final atoms", "3", f"{atoms:.0f}", "equal", atoms == 3)


def _claims(runs: pd.DataFrame, problem: str, search: str) -> Iterator[Claim]:
    # The paper sets no budget, so a run that one cut short shows nothing about it.
    finished, seconds = runs[runs["solved"] & (runs["ending"] == "claimed")], {}
    for name, published in CALLS[problem].items():
        labels = [f"{name}[search={search}]", *([name] if search == "screened" else [])]
        as_coded = finished[finished["algorithm"] == f"{name}[lazy_step=promise,search={search}]"]
        if runs.loc[runs["algorithm"].isin(labels), "status"].isin(["refuted", "stalled"]).any():
            yield Claim(f"{name.upper()} reaches 1e-12", "yes", "no", "solved", False)
        elif len(own := finished[finished["algorithm"].isin(labels)]):
            seconds[name] = own["seconds"].median()
            yield from _call_claims(name, own, as_coded, published)
            yield from _convergence_claims(name, own)
    if {"pdap", "lpdap"} <= seconds.keys():
        (said, low, high), ratio = SPEED_UPS[problem], seconds["pdap"] / seconds["lpdap"]
        yield Claim(
            "LPDAP's speed-up over PDAP",
            said,
            f"{ratio:.2f} times",
            f"{low:g} to {high:g}",
            low <= ratio <= high,
            "a larger gain than published" if ratio > high else "",
        )


def _papers_runs(view: ExperimentView) -> dict[str, pd.DataFrame]:
    """By problem. From Python any problem can be labelled `heat`, so the label is not enough."""
    found = {}
    for name in CALLS:
        runs = view.runs[(view.runs["problem"] == name) & (view.runs["tol"] == TOLERANCE)]
        if len(runs):
            reference, problem = view.reference(name), problems.get(name)
            same_data = math.isclose(reference.zero_objective, problem.zero_objective)
            if same_data and reference.alpha == problem.alpha:
                found[name] = runs
    return found


def _tally(claims: list[Claim]) -> str:
    failed = [claim for claim in claims if not claim.holds]
    tally = (
        f"Under the paper's own conditions, {len(claims) - len(failed)} of the {len(claims)} "
        "claims that these runs can test hold."
    )
    favourable = sum(bool(claim.remark) for claim in failed)
    if not favourable:
        return tally
    if favourable < len(failed):
        which = f"{favourable} of the others"
    else:
        which = "the other" if favourable == 1 else "the others"
    return f"{tally} In {which}, the method does better than published."


def verdicts(view: ExperimentView) -> Verdicts:
    judged = Table(
        "claims",
        "These runs have the paper's problems, tolerance, search (multistart) and parameters. Each "
        "verdict is computed by the criterion in its row, which is this project's and not the "
        "paper's. Counts depend on which point a lazy search meets first, and times on the code. "
        "After a lazy call the listing steps by Mε / C, and the authors' code by φ / C.",
        ["problem", "claim", "published", "measured", "holds if", "verdict"],
    )
    findings = Table(
        "other-searches",
        "The paper used another search (multistart), so these are findings about the searches "
        "named here, and test none of its claims. Where an exact call is cheap, a lazy one has "
        "little to save. The suite reproduction tests the claims.",
        ["problem", "search", "quantity", "in the paper", "with this search", "finding"],
    )
    claims = []
    for problem, runs in _papers_runs(view).items():
        for claim in _claims(runs, problem, PAPERS_SEARCH):
            claims.append(claim)
            if claim.holds:
                verdict = Cell("holds", flag="good")
            else:
                flag = "" if claim.remark else "bad"
                verdict = Cell("does not hold", note=claim.remark, flag=flag)
            judged.add(problem, *claim[:4], verdict)
        for search in OTHER_SEARCHES:
            for claim in _claims(runs, problem, search):
                finding = "alike" if claim.holds else Cell("differs", note=claim.remark)
                findings.add(problem, search, *claim[:3], finding)
    return Verdicts(
        _tally(claims) if claims else "",
        judged if claims else None,
        findings if findings.rows else None,
    )
