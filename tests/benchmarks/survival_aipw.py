"""Doubly robust survival bands, against Cox fits by lifelines and against the default TMLE."""

import numpy as np
import pandas as pd
from scipy.special import expit
from timing import peak_megabytes, print_versions, report, seconds

import causaljack as cj

COLUMNS = [f"w{j}" for j in range(10)]
NHEFS = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]
GLMS = dict.fromkeys(["outcome_model", "censoring_model", "propensity_model"], "glm")


def simulated(rows):
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.standard_normal((rows, 10)), columns=COLUMNS)
    df["a"] = rng.binomial(1, expit(0.4 * df.w0 - 0.3 * df.w1))
    time = rng.exponential(10 * np.exp(0.3 * df.a - 0.5 * df.w0 - 0.3 * df.w2))
    end = rng.exponential(20 * np.exp(-0.4 * df.w0 - 0.2 * df.w3))
    return df.assign(time=np.minimum(time, end), event=(time <= end).astype(int))


def band(df):
    estimator = cj.SurvivalAIPW(time="time", event="event", treatment="a", covariates=COLUMNS, **GLMS)
    return cj.jackknife(estimator, df).band()


def main():
    from lifelines import CoxPHFitter

    print_versions("causaljack", "lifelines", "pandas")
    small, large = simulated(10_000), simulated(100_000)
    smaller, ours, theirs = seconds(
        lambda: band(small), lambda: band(large), lambda: CoxPHFitter().fit(large, "time", "event"), rounds=1
    )
    detail = f"{ours:.1f} s against {theirs:.1f} s"
    report("100,000 rows, GLMs", ours / theirs, "× one lifelines Cox fit", at_most=20, detail=detail)
    report("100,000 rows, GLMs", ours / smaller, "× 10,000 rows", at_most=12, detail=f"{smaller:.2f} s")
    memory = peak_megabytes("import survival_aipw as s; s.band(s.simulated(100_000))")
    report("100,000 rows, GLMs", memory, "MB", at_most=2000)

    df, shared = cj.datasets.nhefs(), {"treatment": "qsmk", "covariates": NHEFS}
    ours, theirs = seconds(
        lambda: cj.jackknife(cj.SurvivalAIPW(time="months", event="death", **shared), df).band(),
        lambda: cj.jackknife(cj.TMLE(outcome="death", **shared), df).interval(),
        rounds=3,
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    report("NHEFS, defaults", ours / theirs, "× TMLE of death", at_most=5, detail=detail)


if __name__ == "__main__":
    main()
