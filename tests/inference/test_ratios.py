"""Ratios between components, the number needed to treat, and what derived results say of themselves."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import causaljack as cj
from causaljack.inference._answers import numbers_needed

DF, NNT = study(), "number_needed_to_treat"
RISKS = cj.jackknife(effect(outcome="sick"), DF)
GROUPS = cj.jackknife(effect(outcome="sick", group="z", covariates=["kind"]), DF, folds=10)
CURVES = cj.jackknife(curve(group="a", times=[2, 5, 9]), DF, folds=10)
NUMBERS = ["estimate", "se", "lower", "upper", "p_value"]


def test_a_ratio_of_curves_is_the_jackknife_of_its_logarithm():
    def logs(part):
        survival = curve(group="a", times=[2, 5, 9]).estimate(part)
        return np.log(survival[1] / survival[0])

    ratio, plain = CURVES.contrast(1, 0, kind="ratio"), cj.jackknife(logs, DF, folds=10)
    assert_allclose(ratio.band(), np.exp(plain.band()))
    assert_allclose(ratio.summary()["p_value"], plain.summary()["p_value"])
    assert ratio._record.description.value_label == "Ratio of survival"


def test_a_ratio_of_arms_is_the_estimators_own():
    ratio = GROUPS.select(1).contrast("mean_treated", "mean_control", kind="ratio").summary()[NUMBERS]
    assert_allclose(
        ratio.loc["mean_treated / mean_control"], GROUPS.summary()[NUMBERS].loc[(1, "risk_ratio")]
    )


def test_a_curve_is_1_at_its_reference_and_can_be_taken_further():
    ratio = CURVES.relative_to(2, kind="ratio")
    assert ratio.summary().loc[(1, 2), ["estimate", "lower", "upper", "flag"]].tolist() == [
        1,
        1,
        1,
        "reference",
    ]
    assert ratio.estimate[1, 9] == CURVES.estimate[1, 9] / CURVES.estimate[1, 2]
    assert ratio.contrast(1, 0, kind="ratio").summary()["flag"].tolist() == ["reference", "", ""]
    assert "p_value tests 0." in repr(ratio.map(lambda e: np.log(e[1, 9] / e[1, 2])))


def test_subtracted_ratios_are_flagged_and_alone_get_a_warning():
    flags = GROUPS.contrast(1, 0).summary()["flag"]
    assert list(flags.index[flags == "ratios subtracted"]) == ["risk_ratio", "odds_ratio"]
    ratios = GROUPS.select("risk_ratio", level=1)
    with pytest.warns(UserWarning, match="kind='ratio' divides"):
        assert ratios.contrast(1, 0).estimate.item() == ratios.estimate[1] - ratios.estimate[0]
    assert ratios.contrast(1, 0, kind="ratio").estimate.item() == ratios.estimate[1] / ratios.estimate[0]


def first_events():
    """Arm 1 has events at 1, 2, 3, ..., and arm 0 at 2.5, 3.5, ..."""
    df = pd.DataFrame(
        {"a": [1] * 100 + [0] * 100, "time": [*range(1, 101), *np.arange(2.5, 102)], "event": 1}
    )
    return cj.jackknife(
        curve(cj.CumulativeIncidence, group="a", times=[0.5, 2, 3, 30], censored=None), df, folds=200
    )


@pytest.mark.filterwarnings("ignore:.*few events")
def test_risks_have_no_ratio_before_both_leave_zero_and_a_wide_one_just_after(tmp_path):
    risks = first_events()
    with warnings.catch_warnings(action="error"):
        ratio, inverse = risks.contrast(1, 0, kind="ratio"), risks.contrast(0, 1, kind="ratio")
    assert ratio.estimate.to_dict() == pytest.approx({3: 3, 30: 30 / 28})
    assert "left out for 0.5, 2.0" in repr(ratio)
    assert ["zero in a fold" in flag for flag in ratio.summary()["flag"]] == [True, False]
    katz = 1.97 * np.sqrt(1 / 3 + 1 / 1 - 2 / 100)
    assert np.log(ratio.interval().loc[3, "upper"] / 3) == pytest.approx(katz, rel=0.1)
    assert_allclose(ratio.band()["lower"], 1 / inverse.band()["upper"])
    ratio.save(tmp_path / "ratio.json")
    assert_frame_equal(cj.load(tmp_path / "ratio.json").summary(), ratio.summary())
    with pytest.raises(ValueError, match=r"no ratio for .* kind='difference'"):
        risks.relative_to(0.5, kind="ratio")


def test_a_ratio_needs_values_of_one_sign_that_are_clear_of_zero():
    means = cj.jackknife(
        lambda d: {"y": d.y.mean(), "-y": -d.y.mean(), "-w": -d.w.mean(), "x": d.x.mean()}, DF
    )
    expected = means.map(lambda e: e["-y"] / e["-w"], scale="log")
    assert_allclose(means.contrast("-y", "-w", kind="ratio").summary()[NUMBERS], expected.summary()[NUMBERS])
    with pytest.raises(ValueError, match="differ in sign"):
        means.contrast("y", "-y", kind="ratio")
    with pytest.warns(UserWarning, match="left out for 'y'"):
        means.select(["y", "-y", "-w"]).relative_to("-w", kind="ratio")
    with pytest.warns(UserWarning, match="holds 0"):
        assert means.contrast("-w", "x", kind="ratio").summary()["flag"].item() == "may be 0"
    with pytest.raises(ValueError, match="kind must be one of"):
        means.contrast("y", "x", kind="odds")


@pytest.mark.parametrize(
    ("limits", "numbers", "reading"),
    [
        ((0.1, 0.05, 0.15), (10, 20 / 3, 20, np.nan), "1 more in 10.0 (6.7 to 20.0)"),
        ((-0.1, -0.25, -0.05), (10, 4, 20, np.nan), "1 fewer in 10.0 (4.0 to 20.0)"),
        ((0.1, -0.05, 0.25), (10, 4, np.inf, 20), "1 more in 10.0 (1 more in 4.0 to ∞ to 1 fewer in 20.0)"),
        ((-0.1, -0.2, 0.0), (10, 5, np.inf, np.nan), "1 fewer in 10.0 (5.0 to ∞)"),
        ((0.0, -0.1, 0.2), (np.inf, 5, np.inf, 10), "no difference (1 more in 5.0 to ∞ to 1 fewer in 10.0)"),
        ((0.0, 0.0, 0.0), (np.inf, np.nan, np.nan, np.nan), "no difference"),
    ],
)
def test_the_number_needed_to_treat_passes_through_infinity(limits, numbers, reading):
    summary = pd.DataFrame([limits], columns=["estimate", "lower", "upper"]).assign(flag="")
    found = numbers_needed(summary, "death", 0.95).iloc[0]
    assert_allclose(found[["number", "lower", "upper", "opposite"]].tolist(), numbers)
    assert found["reading"] == reading


def test_every_difference_of_risks_has_a_number_needed_to_treat():
    old = cj.load(DATA / "saved" / "v1" / "effect.json")
    for result, labels in [
        (RISKS, ["ate"]),
        (RISKS.contrast("mean_control", "mean_treated"), ["mean_control - mean_treated"]),
        (GROUPS, [(0, "ate"), (1, "ate")]),
        (GROUPS.select(1), ["ate"]),
        (CURVES.contrast(1, 0), [2, 5, 9]),
        (old, [(0, "ate"), (1, "ate")]),
    ]:
        table, interval = result.diagnostics[NNT], result.interval().loc[labels]
        assert list(table.index) == labels
        assert_allclose(table["number"], 1 / interval["estimate"].abs())
        assert_allclose(table["lower"], 1 / interval.abs().max(axis=1))


def test_nothing_else_has_one():
    for result in [
        cj.jackknife(effect(), DF, folds=5),
        cj.jackknife(curve(cj.RestrictedMean, group="a", horizon=1), DF, folds=5).contrast(1, 0),
        CURVES,
        CURVES.relative_to(2),
        CURVES.select(1).contrast(9, 2),
        CURVES.contrast(1, 0, kind="ratio"),
        GROUPS.contrast(1, 0),
        RISKS.select("risk_ratio"),
        RISKS.map(lambda e: 100 * e),
    ]:
        assert NNT not in result.diagnostics


@pytest.mark.parametrize("kind", ["json", "pickle"])
def test_arm_means_of_old_files_have_no_p_value(kind):
    path = DATA / "saved" / "v1" / f"effect.{kind}"
    result = cj.load(path) if kind == "json" else pickle.loads(path.read_bytes())
    tested = result.summary()["p_value"].notna()
    assert list(tested[0].index[~tested[0]]) == ["mean_treated", "mean_control"]


@pytest.mark.parametrize("t", [0.02, 0.3, 1, 2.2, 2.3, 6])
def test_a_reciprocal_is_flagged_just_when_the_interval_holds_zero(t):
    plain = cj.jackknife(lambda d: d[["x", "y"]].mean(), DF, folds=10)
    shift = plain.estimate["x"] - t * plain.se["x"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        flags = plain.map(lambda e: {"inverse": 1 / (e.x - shift), "y": np.exp(e.y)}).summary()["flag"]
    assert ["not monotone" in flag for flag in flags] == [t < 2.262, False]
    assert len(caught) == (t < 2.262)


def test_ordinary_functions_get_no_warning():
    small = cj.jackknife(effect(outcome="sick", covariates=["x"]), study(60), folds=10)
    with warnings.catch_warnings(action="error"):
        small.map(lambda e: [1 / e.odds_ratio, np.log(e.risk_ratio), e.mean_treated / e.mean_control])
        CURVES.map(lambda e: [e.max(), *(e[1] / e[0]), *np.log(-np.log(e)), (e > 0.5).sum()])


def test_a_mapped_scale_brings_its_range_and_limits_the_null():
    assert "p_value tests 1." in repr(CURVES.map(lambda e: e[1] / e[0], scale="log"))
    assert CURVES.map(lambda e: e[1] - e[0], null=np.nan).summary()["p_value"].isna().all()
    for scale, null in [("log", 0), ("logit", 1), (None, np.inf)]:
        with pytest.raises(ValueError, match="null must lie between"):
            CURVES.map(abs, scale=scale, null=null)


def test_derived_results_keep_the_account_the_diagnostics_and_their_rows():
    old = GROUPS._record.description
    new = replace(old, account=old.account._replace(estimand="it", details=("First.",)))
    others, own = DF.z.value_counts().sort_index()
    result = cj.JackknifeResult(replace(GROUPS._record, description=new))
    for derived, sizes, words in [
        (result.select("ate", level=1).contrast(1, 0), {300}, "z 1 minus z 0"),
        (
            result.select("odds_ratio", level=1).contrast(1, 0, kind="ratio"),
            {300},
            "z 1 to z 0, with limits",
        ),
        (result.select(1).contrast("mean_treated", "mean_control"), {own}, "mean_treated minus mean_control"),
        (result.select("ate", level=1).select(0), {others}, "z 0"),
        (result.map(lambda e: [e[1, "ate"], e[1, "ate"] + e[0, "ate"]]), {own, 300}, "a function"),
    ]:
        found = derived._record.description
        assert {component.size for component in found.components} == sizes
        assert (found.account.estimand, found.account.details[0]) == ("it", "First.")
        assert words in found.account.details[-1]
        assert_frame_equal(derived.diagnostics["balance"], result.diagnostics["balance"])


def test_the_crude_estimate_follows_a_derived_result():
    rates = DF.groupby(["z", "a"])["sick"].mean()
    crude = rates.xs(1, level="a") / rates.xs(0, level="a")
    ratio = GROUPS.select("risk_ratio", level=1).contrast(1, 0, kind="ratio")
    assert_allclose(ratio.diagnostics["crude"], [[crude[1] / crude[0], ratio.estimate.item()]])
    percent = GROUPS.map(lambda e: 100 * e).diagnostics
    assert_allclose(percent["crude"], 100 * GROUPS.diagnostics["crude"])
    assert "e_value" not in percent
