"""The simultaneous critical value against the paper's Algorithm 2, and refits on two workers."""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_megabytes, report, seconds

import causaljack as cj

sys.path.append(str(Path(__file__).parents[1]))


def walk_means(components, seed=0):
    walks = pd.DataFrame(np.random.default_rng(0).standard_normal((200, components)).cumsum(axis=1))
    return cj.jackknife(lambda d: d.to_numpy().mean(axis=0), walks, random_state=seed)


def slow_fit(df):
    from sklearn.ensemble import GradientBoostingRegressor

    covariates = df.drop(columns="Y")
    return (
        GradientBoostingRegressor(random_state=0).fit(covariates, df.Y).predict(covariates.assign(A=1)).mean()
    )


def main():
    from oracles import algorithm_2

    # A new seed each time, so that no draws are remembered.
    results = [walk_means(91, seed) for seed in range(1, 8)]
    correlation, fresh = results[0].corr.to_numpy(), itertools.cycle(results)
    ours, literal = seconds(
        lambda: next(fresh).critical_value(),
        lambda: np.quantile(algorithm_2(correlation, 20, 10_000, np.random.default_rng(0)), 0.95),
        rounds=len(results),
    )
    detail = f"{ours:.3f} s against {literal:.3f} s"
    report(
        "Critical value, 91 components",
        literal / ours,
        "× faster than Algorithm 2",
        at_least=5,
        detail=detail,
    )
    report(
        "A band of 5,000 components",
        peak_megabytes("import bands; bands.walk_means(5000).band()"),
        "MB",
        at_most=500,
    )

    df = cj.datasets.simulate_ate(5000).data
    works = [
        lambda n_jobs=n_jobs: cj.jackknife(slow_fit, df, n_jobs=n_jobs, progress=False) for n_jobs in (1, 2)
    ]
    one, two = seconds(*works, rounds=2, clock=time.perf_counter)
    report(
        "Slow refits, n_jobs=2",
        one / two,
        "× faster than one job",
        at_least=1.6,
        detail=f"{two:.1f} s against {one:.1f} s",
    )


if __name__ == "__main__":
    main()
