"""Treatment effects against DoubleML, and their growth with the number of rows."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import peak_megabytes, print_versions, report, seconds

import causaljack as cj

CONFOUNDERS = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]
GLMS = {"outcome_model": "glm", "propensity_model": "glm"}
COLUMNS = [f"w{j}" for j in range(10)]


def simulated(rows):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({name: rng.standard_normal(rows) for name in COLUMNS})
    df["a"] = rng.binomial(1, 1 / (1 + np.exp(-0.5 * df.w0 + 0.4 * df.w1)))
    df["y"] = df.a + df.w0 + 0.5 * df.w2 + rng.standard_normal(rows)
    return df


def interval(estimator, df, **options):
    return cj.jackknife(estimator, df, **options).interval()


def large_jackknife(df, folds=20, cross_fit=False):
    tmle = cj.TMLE(treatment="a", outcome="y", covariates=COLUMNS, cross_fit=cross_fit, **GLMS)
    return interval(tmle, df, folds=folds)


def double_ml(df, treatment, outcome, covariates):
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LinearRegression, LogisticRegression

    coded = pd.get_dummies(df[covariates], drop_first=True, dtype=float)
    coded = (coded - coded.mean()) / coded.std()  # lets its logistic solver converge in few steps
    data = DoubleMLData.from_arrays(coded.to_numpy(), df[outcome].to_numpy(), df[treatment].to_numpy())
    return lambda: DoubleMLIRM(data, LinearRegression(), LogisticRegression(), n_folds=5).fit()


def main():
    warnings.simplefilter("ignore")
    print_versions("causaljack", "doubleml", "scikit-learn", "numpy")
    everyone = cj.datasets.nhefs()
    nhefs = everyone.dropna(subset="wt82_71")
    roles = {"treatment": "qsmk", "outcome": "wt82_71", "covariates": CONFOUNDERS}
    medium, large = simulated(100_000), simulated(1_000_000)

    simple = {"treatment": "a", "outcome": "y", "covariates": COLUMNS}
    for name, df, columns in [("NHEFS", nhefs, roles), ("100,000 × 10", medium, simple)]:
        crossed, plain = (cj.TMLE(**columns, **GLMS, cross_fit=cross_fit) for cross_fit in (True, False))
        calls = {
            "folds=20": (partial(interval, crossed, df, folds=20), 0.5),
            "folds=20, not cross-fitted": (partial(interval, plain, df, folds=20), 0.5),
            "the default call": (partial(interval, crossed, df), 1),
        }
        *ours, theirs = seconds(*(work for work, _ in calls.values()), double_ml(df, **columns), rounds=7)
        for (call, (_, most)), taken in zip(calls.items(), ours, strict=True):
            detail = f"{taken:.3f} s against {theirs:.3f} s"
            report(f"GLMs on {name}, {call}", taken / theirs, "× DoubleML", at_most=most, detail=detail)

    boosted = cj.TMLE(**roles, outcome_model="xgboost", propensity_model="xgboost")
    both, alone = seconds(lambda: cj.jackknife(boosted, nhefs), lambda: boosted.estimate(nhefs), rounds=3)
    report(
        "XGBoost jackknife", both / alone, "× estimate", at_most=1.5, detail=f"{both:.2f} s, {alone:.2f} s"
    )

    default = cj.TMLE(**roles, missing_outcome="model")
    (taken,) = seconds(lambda: cj.jackknife(default, everyone), rounds=2)
    report("The defaults on NHEFS, with missing outcomes", taken, "s", at_most=1.3)

    for cross_fit in (False, True):
        name = f"1,000,000 rows, cross_fit={cross_fit}"
        works = [lambda df=df, c=cross_fit: large_jackknife(df, cross_fit=c) for df in (large, medium)]
        long, short = seconds(*works, rounds=3)
        report(name, long / short, "× 100,000 rows", at_most=12, detail=f"{long:.1f} s")
        call = "import effects as e; e.large_jackknife(e.simulated(1_000_000), {}, {})"
        few, many = (peak_megabytes(call.format(folds, cross_fit)) for folds in (10, 40))
        report(f"{name}, V = 40", many, "MB", at_most=2000, detail=f"{few:.0f} MB at V = 10")


if __name__ == "__main__":
    main()
