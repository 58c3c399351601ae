"""What every estimator does with dataframes as people really have them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import GLMS, curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

import causaljack as cj

COVARIATES = ["x", "z", "kind"]
BUILDERS = {
    "tmle": lambda covariates=COVARIATES: effect(covariates=covariates),
    "ensemble": lambda covariates=COVARIATES: effect(
        cj.AIPW, covariates=covariates, outcome_model="ensemble", propensity_model="ensemble", cross_fit=False
    ),
    "survival": lambda covariates=COVARIATES: curve(group="a", adjust_for=covariates, times=[3, 8]),
    "dose": lambda covariates=COVARIATES: dose_curve(covariates=covariates, doses=[1, 2, 3]),
    "augmented": lambda covariates=COVARIATES: curve(
        cj.SurvivalAIPW, treatment="a", covariates=covariates, times=[3, 8], censoring_model="glm", **GLMS
    ),
    "longitudinal": lambda covariates=COVARIATES: cj.LongitudinalTMLE(
        treatments=["a", "sick"], time_varying=[[], ["dose"]], outcome="y", covariates=covariates, **GLMS
    ),
}
every_estimator = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


def assert_same(build, df, covariates=COVARIATES):
    assert_allclose(build(covariates).estimate(df), build().estimate(study()), rtol=1e-6)


@every_estimator
def test_the_result_has_exactly_the_estimate_and_nothing_is_changed(build):
    df, estimator = study(), build()
    before = repr(vars(estimator))
    assert_series_equal(cj.jackknife(estimator, df).estimate, clone(estimator).estimate(df), check_exact=True)
    assert_frame_equal(df, study())
    assert repr(vars(estimator)) == before


@every_estimator
def test_results_ignore_n_jobs(build):
    serial, parallel = (cj.jackknife(build(), study(), folds=4, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_frame_equal(serial.leave_out, parallel.leave_out, check_exact=True)


@pytest.mark.parametrize(
    "dtype", [bool, float, "int8", "Int64", "boolean", "int64[pyarrow]", "bool[pyarrow]", "category", object]
)
@pytest.mark.parametrize("name", ["tmle", "survival", "augmented", "longitudinal"])
def test_any_storage_of_zeros_and_ones_gives_one_answer(name, dtype):
    assert_same(BUILDERS[name], study().astype({"a": dtype, "event": dtype, "z": dtype}))


@every_estimator
@pytest.mark.parametrize("dtype", ["category", "string", "string[pyarrow]", object])
def test_any_storage_of_text_gives_one_answer(build, dtype):
    assert_same(build, study().astype({"kind": dtype, "x": "Float64"}))


def test_a_categorical_of_numbers_is_a_category():
    df = study()
    codes = df.kind.map({"p": 1, "q": 2, "r": 3})
    assert_same(BUILDERS["tmle"], df.assign(kind=pd.Categorical(codes, categories=[0, 1, 2, 3])))
    assert abs(effect().estimate(df.assign(kind=codes))["ate"] - effect().estimate(df)["ate"]) > 1e-4


@every_estimator
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_a_level_that_one_fold_lacks_is_no_obstacle(build):
    df = study()
    df.loc[0, "kind"] = "a rare first level"
    df.loc[1, "kind"] = "rare"
    result = cj.jackknife(build(), df, folds=5)
    assert_allclose(result.estimate, build().estimate(study()), atol=0.1)


@every_estimator
def test_constant_and_duplicated_covariates_change_nothing(build):
    df = study().assign(one=1, twin=lambda d: 3 - 2 * d.x, same=lambda d: d.kind, word="a")
    assert_same(build, df, [*COVARIATES, "one", "twin", "same", "word"])


@pytest.mark.parametrize("name", ["tmle", "survival", "augmented", "longitudinal"])
def test_a_linear_combination_changes_no_linear_model(name):
    assert_same(BUILDERS[name], study().assign(sum=lambda d: 2 * d.x - d.z), [*COVARIATES, "sum"])


@every_estimator
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_units_of_covariates_change_nothing(build, factor):
    assert_same(build, study().assign(x=lambda d: (d.x + 100) * factor))


@every_estimator
def test_the_index_is_ignored(build):
    expected = cj.jackknife(build(), study(), folds=3).leave_out
    for index in [["same"] * 300, pd.MultiIndex.from_product([range(100, 0, -1), list("abc")])]:
        assert_frame_equal(cj.jackknife(build(), study().set_axis(index), folds=3).leave_out, expected)


@every_estimator
def test_odd_column_names_and_unused_columns_do_not_matter(build):
    df = study().rename(columns={"x": "âge (yrs.) ~ 1", "z": 0, "kind": 7}).assign(junk=np.nan)
    assert_same(build, pd.concat([df, df[["junk"]]], axis=1), ["âge (yrs.) ~ 1", 0, 7])


@every_estimator
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables_work(build, convert):
    assert_same(build, convert(study()))


def test_polars_works_without_pyarrow(monkeypatch):
    def unavailable(self):
        raise ImportError

    monkeypatch.setattr(pl.DataFrame, "to_pandas", unavailable)
    assert_same(BUILDERS["tmle"], pl.from_pandas(study()))


@every_estimator
@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda d: d, ["x", "Knd"], "'Knd' .* is not in the data. Did you mean 'kind'"),
        (lambda d: d.set_index("x"), ["x"], "reset_index"),
        (lambda d: d, ["x", "x"], "'x' is given twice"),
        (lambda d: pd.concat([d, d.x], axis=1), ["x"], "2 columns named 'x'"),
        (lambda d: d.assign(x=d.x.where(d.index > 2)), ["x"], "'x' .* missing in 3 of (the )?300 rows"),
        (lambda d: d.assign(x=d.x.astype("Float64").where(d.index > 2)), ["x"], "in 3 of (the )?300"),
        (lambda d: d.assign(x=d.x.where(d.index > 1, np.inf)), ["x"], "'x' .* infinite in 2 of 300"),
        (lambda d: d.assign(kind=d.kind.where(d.index > 0)), ["kind"], "'kind' .* missing in 1 of"),
        (lambda d: d.assign(id=[f"p{i // 1.1}" for i in d.index]), ["id"], "'id' .* like an id"),
        (lambda d: d.assign(age=["?", *map(str, d.site[1:])]), ["age"], r"'age' .* mixed with text: '\?'"),
        (lambda d: d.assign(day=pd.Timestamp("2020-01-01")), ["day"], "'day' .* holds dates"),
        (lambda d: d.iloc[:0], ["x"], "no rows"),
    ],
)
def test_bad_columns_are_refused_by_name(build, change, covariates, message):
    with pytest.raises(ValueError, match=message):
        build(covariates).estimate(change(study()))


def test_one_column_in_two_roles_is_refused():
    with pytest.raises(ValueError, match="'a' is given as treatment and as covariates"):
        effect(covariates=["x", "a"]).estimate(study())


@pytest.mark.parametrize("estimator", [effect(weights="w"), curve(weights="w"), dose_curve(weights="w")])
@pytest.mark.parametrize(
    ("weights", "message"), [(-1, "'w' .* negative in 300"), (0, "'w' .* 0 in every row")]
)
def test_negative_or_all_zero_weights_are_refused(estimator, weights, message):
    with pytest.raises(ValueError, match=message):
        estimator.estimate(study().assign(w=weights))


def test_nhefs_is_whole(nhefs):
    assert (len(nhefs), nhefs.wt82_71.isna().sum(), nhefs.death.sum()) == (1629, 63, 318)
    assert set(nhefs.select_dtypes("category")) == {"sex", "race", "education", "exercise", "active"}
    assert set(nhefs.months[nhefs.death == 0]) == {120}
    assert nhefs.set_index("seqn").months[245] == 26  # died in February 1985


@pytest.mark.parametrize("estimator", [effect(group="g", covariates=[]), curve(cj.RestrictedMean, group="g")])
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_a_group_in_few_clusters_is_flagged(estimator):
    df = study(600).assign(site=np.arange(600) // 30, g=np.arange(600) < 90)
    with pytest.warns(UserWarning, match=r"few of the 20 folds.*g = True \(3\)"):
        flags = cj.jackknife(estimator, df, cluster="site").summary()["flag"]
    assert flags[True].str.contains("few folds").all()
    assert set(flags[False]) == {""}


@pytest.mark.parametrize(
    ("estimator", "role"), [(effect(outcome=None), "outcome"), (curve(group=["a", "z"]), "group")]
)
def test_a_role_for_one_column_refuses_none_or_several(estimator, role):
    with pytest.raises(ValueError, match=f"{role} takes the name of one column"):
        estimator.estimate(study())
