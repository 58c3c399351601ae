"""A whole longitudinal analysis, against TMLE's of the same rows with the whole history as covariates."""

import sys
import warnings
from functools import partial
from pathlib import Path

from timing import print_versions, seconds

import causaljack as cj

sys.path.append(str(Path(__file__).parents[1]))
from cohorts import cohort, regimes


def main():
    print_versions("causaljack", "pandas")
    warnings.simplefilter("ignore")
    for rows, periods, events, model in [
        (100_000, 4, False, "glm"),
        (2000, 12, True, "glm"),
        (2000, 12, True, "ensemble"),
    ]:
        models = {"outcome_model": model, "propensity_model": model}
        df, whole = cohort(rows, periods=periods, events=events, dropout=True), cohort(rows, periods=periods)
        single = cj.TMLE(treatment=f"a{periods}", outcome="y", covariates=list(whole)[:-3], **models)
        works = (partial(cj.jackknife, regimes(df, **models), df), partial(cj.jackknife, single, whole))
        ours, theirs = seconds(*works, rounds=1)
        work = f"{rows:,} rows, {periods} periods, {'each risk' if events else 'one outcome'}, {model}"
        print(f"{work}: {ours / theirs:.3g} × TMLE, {ours:.1f} s against {theirs:.2f} s", flush=True)


if __name__ == "__main__":
    main()
