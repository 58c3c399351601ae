"""Speed and memory of HAL and the dose-response band, on one core.

Run: python tests/benchmarks/hal.py [path] [band] [large] [compile]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits
from timing import peak_megabytes, print_versions, report, seconds

import causaljack as cj
from causaljack.learners.hal._basis import quantile_knots
from causaljack.learners.hal._lasso import FIT_TOLERANCE, Lasso
from causaljack.learners.hal._setup import hal_basis

GLMNET = """
suppressMessages(library(glmnet))
setwd(commandArgs(TRUE)[1])
x <- Matrix(as.matrix(read.table("x")), sparse = TRUE)
y <- scan("y", quiet = TRUE)
folds <- scan("folds", quiet = TRUE)
penalties <- scan("penalties", quiet = TRUE)
time <- system.time(
  fit <- cv.glmnet(x, y, family = "binomial", lambda = penalties, foldid = folds + 1, standardize = FALSE)
)
write.table(t(as.matrix(coef(fit$glmnet.fit))), "coefs", row.names = FALSE, col.names = FALSE)
cat(time[[1]] + time[[2]], as.character(packageVersion("glmnet")))
"""


def with_glmnet(matrix, y, folds, penalties):
    with tempfile.TemporaryDirectory() as directory:
        for name, values in {"x": matrix, "y": y, "folds": folds, "penalties": penalties}.items():
            np.savetxt(Path(directory, name), values)
        command = ["Rscript", "-e", GLMNET, directory]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        taken, version = done.stdout.split()
        return f"glmnet {version}", float(taken), np.loadtxt(Path(directory, "coefs"))


def with_glum(matrix, y, folds, penalties):
    import glum

    model = glum.GeneralizedLinearRegressor(
        family="binomial", l1_ratio=1, alpha_search=True, alphas=penalties
    )
    start = time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for left_out in [*range(10), None]:
            model.fit(np.asfortranarray(matrix[folds != left_out]), y[folds != left_out])
    coefs = np.column_stack([model.intercept_path_, model.coef_path_])
    return f"glum {glum.__version__}", time.process_time() - start, coefs


def peers():
    has_glmnet = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(glmnet)"], capture_output=True).returncode
    )
    if not has_glmnet:
        print("skipped glmnet: it needs Rscript and the R package glmnet")
    return [with_glum, with_glmnet] if has_glmnet else [with_glum]


def compare_paths(n_rows, target):
    """Ten folds and the full data, at the same 100 penalties. Only our time includes building the basis.

    The objective gap is relative, over the penalties, and positive where ours is lower.
    """
    df = cj.datasets.simulate_dose_response(n_rows, dgp=2).data
    x, y, ones, folds = (
        df[["W", "A"]].to_numpy(),
        df["Y"].to_numpy(float),
        np.ones(n_rows),
        np.arange(n_rows) % 10,
    )

    def build():
        grids = [[quantile_knots(column, ones, count) for column in x.T] for count in (20, 10)]
        return Lasso(hal_basis(x, ones, grids, 1, np.ones(2)), x, y, logistic=True)

    def ours():
        lasso = build()
        lasso.cross_validate(
            ones, [(ones * (folds != k), ones * (folds == k)) for k in range(10)], penalties=penalties
        )
        return lasso.path(ones, penalties, tolerance=FIT_TOLERANCE).coefs

    def objectives(coefs):
        predictors = coefs[:, :1] + coefs[:, 1:] @ matrix.T
        loss = (np.logaddexp(0, predictors) - y * predictors).mean(axis=1)
        return loss + penalties[: len(coefs)] * np.abs(coefs[:, 1:]).sum(axis=1)

    matrix, penalties = build().basis.evaluate(x), build().largest_penalty(ones) * np.geomspace(1, 1e-4, 100)
    for peer in peers():
        name, theirs, coefs = peer(matrix, y, folds, penalties)
        (taken,) = seconds(ours)
        gaps = objectives(coefs) / objectives(ours())[: len(coefs)] - 1
        detail = f"{taken:.3f} s against {theirs:.1f} s; objective gap {gaps.min():+.0e} to {gaps.max():+.0e}"
        report(
            f"HAL path, n = {n_rows:,}, against {name}",
            theirs / taken,
            "times faster",
            at_least=target,
            detail=detail,
        )


def path():
    compare_paths(500, 50)
    compare_paths(5000, 25)


def band():
    df = cj.datasets.simulate_dose_response(dgp=2).data
    estimator = cj.HALDoseResponse(dose="A", outcome="Y", covariates=["W"])
    report("Default band, n = 500", *seconds(lambda: cj.jackknife(estimator, df).band()), "s", at_most=1)


def large_band():
    rng = np.random.default_rng(0)
    w = rng.normal(size=(100_000, 5))
    a = np.clip(2.5 + w @ [0.5, -0.4, 0.3, 0, 0.2] + rng.normal(0, 1.3, len(w)), 0, 5)
    logit = -1.5 + 0.5 * a + np.sin(2 * a) + w @ [0.5, 0.4, -0.3, 0.2, 0]
    logit += 0.2 * a * w[:, 0] + 0.3 * w[:, 1] ** 2 - 0.3 * w[:, 2] * w[:, 3]
    df = pd.DataFrame(w).assign(a=a, y=rng.binomial(1, expit(logit)))
    cj.jackknife(cj.HALDoseResponse(dose="a", outcome="y", covariates=range(5)), df).band()


def large():
    before = os.times()
    peak = peak_megabytes(f"import sys; sys.path[:0] = {sys.path[:1]!r}; import hal; hal.large_band()")
    after = os.times()
    taken = after.children_user + after.children_system - before.children_user - before.children_system
    report("Default band, n = 100,000, 5 covariates", taken, "s", at_most=28)
    report("Its peak memory", peak, "MB", at_most=2000)


def compiling():
    code = (
        "import time, causaljack as cj; model = cj.HALRegressor(); start = time.process_time()\n"
        "model.fit([[0], [1], [2]], [0, 1, 3]); print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, second = (
            float(subprocess.check_output([sys.executable, "-c", code], env=environment)) for _ in range(2)
        )
    report("First fit, compiling", first, "s", at_most=10, detail=f"{second:.1f} s from the cache")


if __name__ == "__main__":
    print_versions("causaljack", "numba", "numpy")
    benchmarks = {"path": path, "band": band, "large": large, "compile": compiling}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
