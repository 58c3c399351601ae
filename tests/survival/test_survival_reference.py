"""Survival estimates against R's survival and km.ci."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_matches_r
from lifelines.datasets import load_lung
from numpy.testing import assert_allclose
from scipy.stats import kstwobign, norm

import causaljack as cj
from causaljack.survival._classical import critical_value

pytestmark = pytest.mark.filterwarnings("ignore:Follow-up", "ignore:The risk set", "ignore:.*never at risk")

OUTSIDE = Path(__file__).parents[3] / "shared" / "reference" / "survival"
COLUMNS = {
    "lung": {"time": "time", "event": "status"},
    "bmt": {"time": "time", "event": "event"},
    "channing": {"time": "exit", "event": "event", "entry": "entry"},
    "mgus2": {"time": "time", "event": "event"},
}


def load(name):
    if name == "lung":
        df = load_lung().join(pd.read_csv(DATA / "lung_additions.csv"))
        return df, json.loads((DATA / "lung.json").read_text())
    if not OUTSIDE.is_dir():
        pytest.skip(f"The {name} data are under the GPL or LGPL, so they are not in this repository.")
    return pd.read_csv(OUTSIDE / f"{name}.csv"), json.loads((OUTSIDE / f"{name}.json").read_text())


def parts(df, expected):
    """Yield all rows, then each group's, with R's values for them."""
    yield df, expected["all"]
    for key, values in expected.items():
        column, _, level = key.partition("_")
        if column in df and "_" not in level and level:
            yield df[df[column].astype(str) == level], values


def close(found, expected, tolerance=1e-8):
    assert_allclose(np.asarray(found, dtype=float), np.array(expected, dtype=float), atol=tolerance, rtol=0)


def check_curves(df, expected, grid, columns):
    km = cj.KaplanMeier(**columns, times=grid)
    for part, values in parts(df, expected):
        close(km.estimate(part), values["survival"])
        close(km.analytic_se(part), values["se"])
        limits = km.analytic_band(part, "greenwood", scale="loglog")
        close(limits[["lower", "upper"]].T, [values["loglog_lower"], values["loglog_upper"]])
        quantiles = km.quantiles(part, limits="greenwood").drop(columns="note").replace(np.inf, np.nan)
        close(quantiles["estimate"], values["quartiles"])
        close(quantiles.loc[0.5], [values["median"], *values["median_ci"]])
        if "rmst" in values:
            rmst = cj.RestrictedMean(**columns, horizon=expected["tau"])
            close([*rmst.estimate(part), *rmst.analytic_se(part)], [values["rmst"], values["rmst_se"]])
            close(km._prepare(part, None).supports[0].at_risk(np.array(grid, dtype=float)), values["n_risk"])


def check_jackknife(result, block):
    assert_matches_r(result, block, 1e-8)
    if "simultaneous" in block:
        band = block["simultaneous"]
        assert result.effective_rank == pytest.approx(band["effective_rank"], abs=1e-8)
        assert result.critical_value(scale="identity") == pytest.approx(band["critical_value"][1], abs=0.13)


@pytest.mark.parametrize("name", ["lung", "bmt", "channing"])
def test_curves_errors_limits_quantiles_and_restricted_means_match_r(name):
    df, expected = load(name)
    check_curves(df, expected, expected["grid"], COLUMNS[name])


def test_delayed_entry_from_a_later_start_matches_r():
    df, expected = load("channing")
    later = df[df.exit > 816].assign(entry=lambda d: d.entry.clip(lower=816))
    check_curves(later, expected["conditional_on_816"], expected["grid"], COLUMNS["channing"])
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS["channing"], times=expected["grid"]), later, folds="fold")
    check_jackknife(result, expected["jackknife"]["survival_conditional_on_816"])


def test_the_channing_mens_empty_risk_set_is_reported():
    df, expected = load("channing")
    km = cj.KaplanMeier(**COLUMNS["channing"], times=expected["grid"], group="gender")
    with pytest.warns(UserWarning, match="4 of 462 rows|gender = 1 runs empty|Follow-up"):
        flags = cj.jackknife(km, df).summary()["flag"]
    assert flags[1].str.contains("risk set ran empty").all()


@pytest.mark.parametrize("name", ["lung", "bmt"])
def test_jackknives_match_r(name):
    df, expected = load(name)
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS[name], times=expected["grid"]), df, folds="fold")
    check_jackknife(result, expected["jackknife"]["survival"])
    precise = expected["jackknife"]["survival"]["simultaneous"]["critical_value"][1]
    assert result.critical_value(scale="identity", draws=10**6) == pytest.approx(precise, abs=0.02)


def test_lung_differences_weights_and_restricted_means_match_r():
    df, expected = load("lung")
    blocks, weighted = expected["jackknife"], expected["weighted"]

    def km(**options):
        return cj.KaplanMeier(**COLUMNS["lung"], times=expected["grid"], **options)

    def rmst(**options):
        return cj.RestrictedMean(**COLUMNS["lung"], horizon=expected["tau"], **options)

    for name, estimator in [("survival", km(group="sex")), ("rmst", rmst(group="sex"))]:
        check_jackknife(
            cj.jackknife(estimator, df, folds="fold").contrast(2, 1), blocks[f"{name}_sex_2_minus_1"]
        )
    check_jackknife(cj.jackknife(rmst(), df, folds="fold"), blocks["rmst"])
    check_jackknife(cj.jackknife(km(weights="weight"), df, folds="fold"), blocks["survival_weighted"])
    close(km(weights="weight").analytic_se(df), weighted["se_robust"])
    close(rmst(weights="weight").estimate(df), weighted["rmst"])
    close(km(weights="weight").quantiles(df, 0.5)["estimate"], weighted["median"])
    hundredfold = df.loc[df.index.repeat((100 * df.weight).round().astype(int))]
    close(10 * km().analytic_se(hundredfold), weighted["se_greenwood_frequency_weights"])


def test_aalen_johansen_matches_r():
    df, expected = load("mgus2")
    options = COLUMNS["mgus2"] | {"times": expected["grid"]}
    for part, values in parts(df, expected):
        estimators = {f"cif_{cause}": cj.CumulativeIncidence(**options, cause=cause) for cause in (1, 2)}
        for name, estimator in estimators.items():
            close(
                [estimator.estimate(part), estimator.analytic_se(part)], [values[name], values[f"{name}_se"]]
            )
        free = cj.KaplanMeier(**options, event_value=True)
        either = part.assign(event=part.event > 0)
        close(
            [free.estimate(either), free.analytic_se(either)], [values["event_free"], values["event_free_se"]]
        )
    check_jackknife(cj.jackknife(estimators["cif_1"], df, folds="fold"), expected["jackknife"]["cif_1"])


@pytest.mark.parametrize("method", ["hall_wellner", "equal_precision"])
@pytest.mark.parametrize("name", ["lung", "bmt"])
def test_classical_bands_match_km_ci(name, method):
    df, expected = load(name)
    df, bands = (df, expected["bands"]) if name == "lung" else (df[df.group == 1], expected["bands_group_1"])
    km = cj.KaplanMeier(**COLUMNS[name], times=bands["grid"])
    for scale, key in [("identity", method), ("loglog", f"{method}_loglog")]:
        limits = km.analytic_band(df, method, scale=scale)
        close(limits[["lower", "upper"]].T, np.clip([bands[key]["lower"], bands[key]["upper"]], 0, 1), 0.002)
    close(
        critical_value(method, 0.95, bands["a_lower"], bands["a_upper"]),
        bands[method]["critical_value"],
        0.02,
    )


def test_classical_critical_values_match_known_solutions():
    close(critical_value("hall_wellner", 0.9, 0, 1), kstwobign.ppf(0.9), 1e-5)
    close(critical_value("equal_precision", 0.95, 0.3, 0.3), norm.ppf(0.975), 0.01)
    close(critical_value("hall_wellner", 0.95, 0.105263, 0.594237), 1.3189, 2e-4)
    close(critical_value("equal_precision", 0.95, 0.105263, 0.594237), 2.8775, 2e-3)
