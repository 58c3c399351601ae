"""The default models against DoubleML with XGBoost: error on public benchmarks, time, and memory."""

import argparse
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits
from timing import peak_megabytes, print_versions, report, seconds

import causaljack as cj

sys.path.append(str(Path(__file__).parents[1] / "simulations"))
from hard_designs import draw, kang_schafer

COLUMNS = [f"w{j}" for j in range(10)]


def ours(df, covariates, **options):
    return cj.jackknife(cj.TMLE(treatment="a", outcome="y", covariates=covariates, **options), df).interval()


def peer(df, covariates, estimand="ate"):
    from doubleml import DoubleMLData, DoubleMLIRM
    from xgboost import XGBClassifier, XGBRegressor

    coded = pd.get_dummies(df[covariates], drop_first=True, dtype=float).to_numpy(dtype=float)
    data = DoubleMLData.from_arrays(coded, df.y.to_numpy(), df.a.to_numpy())
    settings = {"learning_rate": 0.1, "n_jobs": 1}
    outcome = (XGBClassifier if df.y.nunique() == 2 else XGBRegressor)(
        n_estimators=200, max_depth=4, **settings
    )
    propensity = XGBClassifier(n_estimators=60, max_depth=3, **settings)
    np.random.seed(0)  # noqa: NPY002 (DoubleML draws its folds from the global generator)
    model = DoubleMLIRM(
        data, outcome, propensity, n_folds=5, score="ATE" if estimand == "ate" else "ATTE"
    ).fit()
    return pd.DataFrame([[*model.coef, *model.confint().iloc[0]]], columns=["estimate", "lower", "upper"])


def score(method, cases, **options):
    """Return the RMSE in each case's unit, the share of intervals that cover, and the mean seconds."""
    start, errors, hits = time.process_time(), [], []
    for df, covariates, truth, unit in cases:
        row = method(df, covariates, **options).iloc[0]
        errors.append((row.estimate - truth) / unit)
        hits.append(row.lower <= truth <= row.upper)
    return np.sqrt(np.mean(np.square(errors))), np.mean(hits), (time.process_time() - start) / len(cases)


def compare(name, cases, **options):
    (error, cover, taken), (their_error, their_cover, their_time) = (
        score(m, cases, **options) for m in (ours, peer)
    )
    detail = f"{error:.3g} against {their_error:.3g}; they cover {cover:.1%} and {their_cover:.1%}"
    report(f"{name}, RMSE", error / their_error, "× DoubleML", at_most=1, detail=detail)
    report(
        f"{name}, time",
        taken / their_time,
        "× DoubleML",
        at_most=2,
        detail=f"{taken:.2f} s, {their_time:.2f} s",
    )
    return cover


def kang():
    samples = [draw(kang_schafer, seed) for seed in range(200)]
    cover = compare("Kang–Schafer", [(df, roles["covariates"], 0, 1) for df, roles, _ in samples])
    report("Kang–Schafer, coverage", 100 * cover, "%", at_least=90)


def acic():
    folder = Path(find_spec("causallib").origin).parent / "datasets" / "data" / "acic_challenge_2016"
    x, cases = pd.read_csv(folder / "x.csv"), []
    for instance in range(1, 6):
        z = pd.read_csv(folder / f"zymu_{instance}.csv")
        df = x.assign(a=z.z, y=z.y1.where(z.z == 1, z.y0))
        cases.append((df, list(x), (z.y1 - z.y0)[z.z == 1].mean(), df.y.std()))
    compare("ACIC 2016", cases, estimand="att")
    error, cover, taken = score(
        ours, cases, estimand="att", outcome_model="xgboost", propensity_model="xgboost"
    )
    print(f"       ACIC 2016 with 'xgboost': RMSE {error:.3g}, covering {cover:.0%}, in {taken:.1f} s")


def simulated(rows):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({name: rng.standard_normal(rows) for name in COLUMNS})
    bends = 0.3 * df.w2**2 + 0.8 * ((df.w3 > 0) & (df.w4 < 0.5)) + 0.3 * df.w5 * df.w6
    df["a"] = rng.binomial(1, expit(0.5 * df.w0 - 0.4 * df.w1 + 0.7 * bends - 0.5))
    df["y"] = rng.binomial(1, expit(0.5 * df.a + 0.6 * df.w0 + bends + np.sin(2 * df.w7) - 1))
    return df


def large():
    small, medium, big = (simulated(rows) for rows in (10_000, 100_000, 1_000_000))
    works = [lambda df=df: ours(df, COLUMNS) for df in (small, medium, big)]
    short, taken, long, theirs = seconds(*works, lambda: peer(medium, COLUMNS), rounds=1)
    report("100,000 × 10", taken / theirs, "× DoubleML", at_most=2, detail=f"{taken:.1f} s, {theirs:.1f} s")
    report("100,000 rows", taken / short, "× 10,000 rows", at_most=12)
    report("1,000,000 rows", long / taken, "× 100,000 rows", at_most=12, detail=f"{long:.1f} s")
    memory = peak_megabytes("import defaults as d; d.ours(d.simulated(100_000), d.COLUMNS)")
    report("100,000 × 10", memory, "MB", at_most=2000)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kang, acic, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    warnings.simplefilter("ignore")
    print_versions("causaljack", "doubleml", "xgboost-cpu" if sys.platform != "darwin" else "xgboost")
    with threadpool_limits(1):
        for name in [chosen] if chosen else parts:
            parts[name]()
