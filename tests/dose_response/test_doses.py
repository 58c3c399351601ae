"""The grid of doses: given in any unit of time, or chosen by default."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from helpers import dose_curve, study
from pandas.testing import assert_series_equal

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error")
HOURS = np.array([24, 36, 72], dtype="timedelta64[h]")


@pytest.mark.parametrize(
    "doses",
    [
        HOURS,
        list(HOURS),
        HOURS.astype("timedelta64[ns]"),
        pd.to_timedelta(HOURS),
        pd.Series(HOURS, index=[5, 5, 1]).astype("duration[s][pyarrow]"),
        [timedelta(days=1), pd.Timedelta(hours=36), np.timedelta64(3, "D")],
        [1, 1.5, 3],
    ],
)
def test_doses_in_any_unit_of_time_become_days(doses):
    df = study().assign(dose=lambda d: pd.to_timedelta(d.dose, unit="D"))
    expected = dose_curve(doses=[1, 1.5, 3]).estimate(study())
    assert_series_equal(dose_curve(doses=doses).estimate(df), expected)


@pytest.mark.parametrize(
    ("doses", "message"),
    [
        (HOURS, "'dose' .dose. has numbers, but doses has timedeltas"),
        (np.array(["2020-01-01"], dtype="datetime64[D]"), "doses must be"),
        ([HOURS[0], 2], "doses must be"),
        (np.array([1, "NaT"], dtype="timedelta64[h]"), "doses must be"),
        (HOURS[0], "doses must be"),
    ],
)
def test_doses_whose_unit_is_unclear_are_refused(doses, message):
    with pytest.raises(ValueError, match=message):
        dose_curve(doses=doses).estimate(study())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.poisson(4, 300),
        lambda rng: rng.normal(10, 2, 300).round(),
        lambda rng: rng.lognormal(0, 1.2, 60),
        lambda rng: np.r_[rng.normal(0, 1, 148), rng.uniform(5, 25, 4), rng.normal(30, 1, 148)],
    ],
)
def test_the_default_grid_has_no_dose_to_warn_of(draw, seed):
    dose = draw(np.random.default_rng(seed))
    grid = dose_curve(penalty=0.1).estimate(study(len(dose), seed + 1).assign(dose=dose)).index
    assert len(grid) >= 6
    assert grid.min() <= np.quantile(dose, 0.1) < np.quantile(dose, 0.75) <= grid.max()


def test_doses_left_off_the_default_grid_are_named():
    df = study().assign(dose=lambda d: np.where(d.index < 2, 9, d.index % 4))
    result = cj.jackknife(dose_curve(), df, folds=3)
    assert list(result.estimate.index) == [0, 1, 2, 3]
    assert "Too few rows lie near 9.0" in repr(result)


def test_a_linear_combination_of_covariates_is_adjusted_for():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"year": rng.integers(1980, 2020, 1500), "born": rng.integers(1920, 1960, 1500)})
    step = np.tanh((df.year - df.born - 60) / 3)
    df = df.assign(
        age=df.year - df.born, dose=step + rng.normal(size=1500), y=3 * step + rng.normal(size=1500)
    )

    def bias(*covariates):
        return dose_curve(covariates=covariates, doses=[-1, 1], knots=None).estimate(df).diff()[1]

    assert bias("year", "born", "age") == pytest.approx(bias("age", "born", "year"), abs=1e-4)
    assert abs(bias("year", "born", "age")) < 0.5 * bias("year", "born")
