"""The methods paragraph. Each sentence rests on something recorded, and is left out where that is unknown."""

from collections.abc import Iterable

from .._numbers import labels
from .._text import percent
from ._findings import Findings

CITATION = (
    "Li Y, Ertefaie A, van der Laan M. The V-fold jackknife for semiparametric inference: variance "
    "estimation, confidence intervals, and simultaneous confidence bands."
)
_TRAINING, _HELD_OUT = "on their training observations", "on held-out observations"
_REUSED = "The estimate without each fold reused the cross-fitted models' predictions"
_LEAVING_OUT = {
    "refit": "The estimate was computed again without each fold.",
    "reuse": f"{_REUSED}, either {_TRAINING} or {_HELD_OUT}, whichever gave the larger standard error.",
    "reuse_training": f"{_REUSED} {_TRAINING}.",
    "reuse_held_out": f"{_REUSED} {_HELD_OUT}.",
}


def _joined(parts: Iterable[str]) -> str:
    *first, last = parts
    separator = "; " if any("," in part for part in [*first, last]) else ", "
    serial = len(first) > 1 and any(" " in part or "," in part for part in [*first, last])
    return f"{separator.join(first)}{separator if serial else ' '}and {last}" if first else last


def _estimation(found: Findings) -> list[str]:
    account = found.facts.account
    first = f"The analysis was “{found.facts.title}”"
    if account.estimator:
        first = f"Using {account.estimator}, we estimated {account.estimand or 'the values shown'}"
    sentences = [first + (f", adjusting for {_joined(account.covariates)}." if account.covariates else ".")]
    for model in dict.fromkeys(model for _, model in account.models):
        roles = [role for role, own in account.models if own == model]
        sentences.append(f"The {_joined(roles)} model{'s were each' if roles[1:] else ' was'} {model}.")
    assumed = [f"The analysis assumes {_joined(account.assumptions)}."] if account.assumptions else []
    return [*sentences, *account.details, *assumed]


def _named(found: Findings, role: str) -> str:
    columns = [column for own, column in found.facts.design if own == role and column]
    return f" ({', '.join(columns)})" if columns else ""


def _data(found: Findings) -> list[str]:
    facts = found.facts
    rows = f"The data had {facts.rows:,} observations"
    if facts.clusters:
        rows += f" in {facts.clusters:,} clusters{_named(found, 'cluster')}"
    if facts.strata:
        rows += (
            f" within {facts.strata:,} {'strata' if facts.strata > 1 else 'stratum'}{_named(found, 'strata')}"
        )
    sentences = [
        rows + f", after excluding {facts.dropped:,} with missing values" * bool(facts.dropped) + "."
    ]
    if facts.imputations > 1:
        # Only impute marks its frames, so only then is the method known.
        imputed = _named(found, "imputed")
        sentences += [
            f"Missing values{imputed} were imputed by chained equations." * bool(imputed),
            f"Each of {facts.imputations} imputed data sets was analysed, and the results were pooled by "
            "Rubin's rules, with Barnard and Rubin's degrees of freedom; the fraction of missing information "
            f"was at most {found.table['fmi'].max():.2f}.",
        ]
    return sentences


def _folds(found: Findings) -> list[str]:
    facts = found.facts
    unit, units = ("cluster", facts.clusters) if facts.clusters else ("observation", facts.rows)
    if "folds" in dict(facts.design):
        folds = f"{facts.folds} folds given by the analyst{_named(found, 'folds')}"
    elif facts.folds == units:
        folds = f"each {unit} as a fold of its own"
    else:  # the folds of a result without versions may have been given
        folds = f"{facts.folds}{' random' * bool(facts.versions)} folds" + " of whole clusters" * bool(
            facts.clusters
        )
    partitions = max(facts.partitions, facts.repeats)
    averaged = f"The variance was averaged over {partitions} random partitions into folds"
    return [
        f"Standard errors came from the V-fold jackknife (Li, Ertefaie and van der Laan), with {folds}"
        + ", centred within strata" * bool(facts.strata)
        + ".",
        _LEAVING_OUT[facts.method],
        f"{averaged}{', by a linear approximation' * found.linear}." * (partitions > 1),
    ]


def _limits(found: Findings) -> list[str]:
    table, level = found.table, percent(found.level)
    varying = table[table["lower"] < table["upper"]]
    if varying.empty:
        return ["Every fold gave the same estimates, so there are no confidence intervals."]
    fewest, most = (f"{dof:,.{int(dof < 10 and dof % 1 > 0)}f}" for dof in varying["dof"].agg(["min", "max"]))
    dof = fewest if fewest == most else f"{fewest} to {most}"
    scales = []
    for scale, own in varying[varying["scale"] != "identity"].groupby("scale", sort=False):
        names = labels(found.named(own).index.unique(-1).tolist())
        which = (
            _joined(f"“{name}”" for name in names)
            if len(names) <= 4 and not found.is_curve
            else f"{len(own)} of the estimates"
        )
        scales.append(f"on the {scale} scale" + f" for {which}" * (len(own) < len(varying)))
    sentences = [
        f"{'Pointwise' if found.is_curve else 'The'} {level} confidence intervals used the t distribution "
        f"with {dof} degree{'s' * (dof != '1')} of freedom.",
        f"Limits were found {_joined(scales)}, and transformed back." if scales else "",
        "Each limit was widened by the size of the jackknife's estimate of bias." * found.widened,
        f"The limits are the {found.facts.construction}." * bool(found.facts.construction and found.widened),
        "Limits were cut off at the range that the estimand can take." * bool(varying["clipped"].any()),
    ]
    if found.is_curve and len(varying) > 1:
        sentences.append(
            f"The {level} simultaneous band holds at all {len(table):,} points at once; its critical value "
            "was simulated from the distribution of the largest absolute t statistic"
            + ", and it was narrowed to what a monotone curve can reach" * found.tightened
            + "."
        )
    tests = int(table["p_value"].notna().sum())
    return [
        *sentences,
        "Overall tests used the largest absolute t statistic." * bool(found.tests),
        "P values of estimates are two-sided" * bool(tests)
        + ", and not adjusted for multiplicity" * (tests > 1)
        + "." * bool(tests),
    ]


def _software(found: Findings) -> str:
    versions = [f"{name} {version}" for name, version in found.facts.versions] or ["causaljack"]
    others = f" ({', '.join(versions[1:])})" * (len(versions) > 1)
    return f"We used {versions[0]}{others}, with seed {found.facts.seed} for the jackknife."


def methods(found: Findings) -> str:
    sentences = [*_estimation(found), *_data(found), *_folds(found), *_limits(found), _software(found)]
    return " ".join(filter(None, sentences))


def omissions(found: Findings) -> str:
    """Say what the author must add to the paragraph."""
    if not found.facts.versions:
        return (
            "This result was saved by a release that recorded neither software versions nor an account of "
            "the estimand, covariates and assumptions. Add them to this paragraph, or run the analysis again."
        )
    unknown = "The estimator gave no account of its estimand, models and assumptions, so add them. "
    return (
        unknown * (not found.facts.account.estimand)
        + "Steps taken before the analysis, such as selecting rows, are for you to add."
    )
