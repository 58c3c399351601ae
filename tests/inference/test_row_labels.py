"""Labels that are given beside the frame reach the right rows."""

import pandas as pd
import polars as pl
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose

import causaljack as cj

DF = study(100).assign(site=lambda d: d.site // 2)
SHUFFLED = DF.sample(frac=1, random_state=0)
TWICE = SHUFFLED.set_axis(SHUFFLED.index // 2)
NESTED = DF.set_index(["kind", DF.index])


def se(df, **options):
    return cj.jackknife(lambda d: d.y.mean(), df, **{"folds": 10} | options).se.item()


@pytest.mark.parametrize("option", ["cluster", "folds"])
@pytest.mark.parametrize(
    ("df", "labels"),
    [
        (SHUFFLED, DF.site),
        (SHUFFLED, DF.site.rename(None)),
        (SHUFFLED[SHUFFLED.index % 10 > 0], DF.site.rename(None)),
        (DF, SHUFFLED.site),
        (SHUFFLED.reset_index(drop=True), SHUFFLED.site),
        (SHUFFLED, SHUFFLED.site.reset_index(drop=True)),
        (TWICE, TWICE.site.rename(None)),
        (pd.concat([SHUFFLED, SHUFFLED]), DF.site.rename(None)),
        (NESTED.sort_index(), NESTED.site.rename(None)),
        (pl.from_pandas(SHUFFLED), SHUFFLED.site),
        (pl.from_pandas(SHUFFLED), pl.from_pandas(SHUFFLED)["site"]),
    ],
)
def test_a_series_gives_what_its_column_gives(df, labels, option):
    assert se(df, **{option: labels}) == se(df, **{option: "site"})


@pytest.mark.parametrize(
    ("df", "labels"),
    [
        (SHUFFLED.reset_index(drop=True), DF.site),
        (SHUFFLED.reset_index(drop=True), SHUFFLED.site.rename(None)),
        (pl.from_pandas(DF), SHUFFLED.site.rename(None)),
        (TWICE, TWICE.site.sort_values().rename(None)),
        (SHUFFLED, DF.site[:90]),
    ],
)
def test_a_series_that_cannot_be_matched_is_refused(df, labels):
    with pytest.raises(ValueError, match="index"):
        se(df, cluster=labels)


def test_a_series_without_an_index_of_its_own_is_read_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="index of cluster .* by position"):
        assert se(DF.set_axis(DF.index + 50), cluster=DF.site.rename(None)) == se(DF, cluster="site")


def test_analytic_standard_errors_match_a_series_too():
    tmle = effect(cross_fit=False)
    assert_allclose(tmle.analytic_se(SHUFFLED, cluster=DF.site), tmle.analytic_se(DF, cluster="site"))
