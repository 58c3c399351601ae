"""The nulls and flags of results that are made from other results."""

import math

import numpy as np
import pytest
from helpers import curve, effect, study

import causaljack as cj

RISKS = cj.jackknife(effect(outcome="sick"), study(), folds=20)
CURVES = cj.jackknife(curve(group="a", times=[0.1, 2, 5, 9]), study(), folds=20)
MEANS = cj.jackknife(lambda d: d[["x", "y"]].mean(), study())


@pytest.mark.parametrize(
    ("result", "function", "null"),
    [
        (MEANS, lambda e: np.exp(e.x), 1),
        (MEANS, lambda e: e.x + e.y, 0),
        (RISKS, lambda e: 100 * e.ate, 0),
        (RISKS, lambda e: math.log(e.risk_ratio), 0),
        (RISKS, lambda e: 1 / e.risk_ratio, 1),
        (RISKS, lambda e: 1 - e.mean_treated / e.mean_control, 0),
        (CURVES, lambda e: e[1, 5] - e[0, 5], 0),
        (CURVES.relative_to(2), lambda e: np.exp(e[1, 5] - e[1, 2]), 1),
    ],
)
def test_an_interval_at_the_level_of_a_mapped_p_value_ends_at_the_null(result, function, null):
    mapped = result.map(function)
    limits = mapped.interval(1 - mapped.summary()["p_value"].item())[["lower", "upper"]]
    assert np.abs(limits.to_numpy() - null).min() < 1e-4
    assert f"p_value tests {null}." in repr(mapped)


@pytest.mark.parametrize(
    ("result", "function"),
    [
        (RISKS, lambda e: e.mean_treated / e.mean_control),
        (RISKS, lambda e: 1 / e.ate),
        (MEANS, lambda e: e.y - 5),
        (CURVES, lambda e: e[1] / e[0]),
        (CURVES, lambda e: 100 * e),
    ],
)
def test_an_unknown_null_gives_no_p_value(result, function):
    assert result.map(function).summary()["p_value"].isna().all()


def test_a_ratio_with_its_scale_and_null_equals_the_estimators_own():
    ratio = RISKS.map(lambda e: e.mean_treated / e.mean_control, scale="log", null=1)
    assert ratio.summary().iloc[0, :5].tolist() == pytest.approx(RISKS.summary().iloc[3, :5].tolist())
    with pytest.raises(ValueError, match="null must be a number"):
        RISKS.map(np.exp, null="one")
    with pytest.raises(ValueError, match="log scale needs"):
        RISKS.map(np.negative, scale="log")


@pytest.mark.parametrize("scale", ["log", "logit"])
def test_a_null_outside_the_scale_is_not_tested(scale):
    assert np.isnan(cj.jackknife(lambda d: d.z.mean(), study()).summary(scale=scale)["p_value"].item())
    assert np.isnan(RISKS.select("ate").summary(scale=scale)["p_value"].item())


def test_flags_follow_the_components_that_a_value_depends_on():
    flags = CURVES.summary()["flag"]
    assert flags[1, 0.1] == "few events"
    assert CURVES.map(lambda e: 100 * e).summary()["flag"].equals(flags)
    found = CURVES.map(lambda e: {"early": e[1, 0.1] / e[1, 5], "late": e[1, 9], "all": e[1].mean()})
    assert found.summary()["flag"].tolist() == ["few events", "", "few events"]
    rmst = cj.jackknife(curve(cj.RestrictedMean, horizon=0.1), study())
    assert rmst.map(lambda e: 12 * e).summary()["flag"].item() == rmst.summary()["flag"].item() != ""


def test_only_a_value_fixed_by_construction_is_a_reference():
    relative = CURVES.select([2, 5, 9], level="time").relative_to(2)
    assert relative.select(1).contrast(5, 2).summary()["flag"].item() == ""
    assert relative.select(1).relative_to(5).summary()["flag"].tolist() == ["", "reference", ""]
    for derived in (relative.contrast(1, 0), relative.select(1).map(np.exp)):
        assert derived.summary()["flag"].tolist() == ["reference", "", ""]
