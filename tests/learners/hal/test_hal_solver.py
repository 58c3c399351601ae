"""The basis and the solver, against R's hal9001 and glmnet and against the optimality conditions."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import PredefinedSplit

from causaljack import HALClassifier, HALRegressor
from causaljack.learners.hal import _lasso
from causaljack.learners.hal._basis import column_scales, quantile_knots
from causaljack.learners.hal._lasso import Lasso
from causaljack.learners.hal._setup import hal_basis

HAL_DATA = DATA / "hal"
pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(params=sorted(path.stem for path in HAL_DATA.glob("*.json")))
def case(request):
    expected = json.loads((HAL_DATA / f"{request.param}.json").read_text())
    return expected, pd.read_csv(HAL_DATA / expected["settings"]["data"])


def as_in_r(settings, **options):
    learner = HALClassifier if settings["family"] == "binomial" else HALRegressor
    knots, degree = settings["num_knots"], settings["max_degree"]
    return learner(
        settings["smoothness_orders"], knots=knots, max_degree=degree, standardize=False, **options
    )


def mean_of(model, x):
    return model.predict_proba(x)[:, 1] if isinstance(model, HALClassifier) else model.predict(x)


def basis_for(x, weights, counts, smoothness, scales):
    grids = [[quantile_knots(column, weights, count) for column in x.T] for count in counts]
    return hal_basis(x, weights, grids, smoothness, scales)


def obvious_matrix(basis, x):
    matrix = np.tile(basis.heights, (len(x), 1))
    for term in range(len(basis)):
        for column, knot, order in basis.factors(term):
            matrix[:, term] *= (x[:, column] >= knot) * (x[:, column] - knot) ** order
    return matrix


def test_basis_is_hal9001s(case):
    expected, df = case
    settings = expected["settings"]
    x = df[settings["columns"]].to_numpy(float)
    basis = basis_for(
        x, np.ones(len(x)), settings["num_knots"], settings["smoothness_orders"], np.ones(x.shape[1])
    )
    terms = [[factor[:2] for factor in basis.factors(term)] for term in range(len(basis))]
    assert sorted(terms) == sorted(list(zip(*term, strict=True)) for term in expected["basis"])


def test_objectives_and_curves_match_glmnet(case):
    expected, df = case
    x, y = df[expected["settings"]["columns"]], df["Y"]
    for fit in expected["fits"]:
        model = as_in_r(expected["settings"], penalty=fit["penalty"]).fit(x, y)
        mean = mean_of(model, x)
        if isinstance(model, HALClassifier):
            loss = -np.log(np.where(y, mean, 1 - mean)).mean()
        else:
            loss = ((y - mean) ** 2).mean() / 2
        objective = loss + fit["penalty"] * model.terms_["coefficient"].abs().sum()
        assert objective == pytest.approx(fit["objective"], rel=1e-8)
        assert len(model.terms_) == fit["selected"]
        curve = [mean_of(model, x.assign(A=dose)).mean() for dose in expected["grid"]]
        np.testing.assert_allclose(curve, fit["curve"], atol=1e-4)


def test_cross_validation_matches_glmnet(case):
    expected, df = case
    model = as_in_r(expected["settings"], cv=PredefinedSplit(df["foldid"]))
    model.fit(df[expected["settings"]["columns"]], df["Y"])
    best = np.argmin(expected["cv_loss"])
    ours = model.cv_results_[: best + 1]
    np.testing.assert_allclose(ours["penalty"], expected["penalties"][: best + 1], rtol=1e-9)
    np.testing.assert_allclose(ours["loss"], expected["cv_loss"][: best + 1], rtol=1e-4)
    assert model.penalty_ == pytest.approx(expected["penalties"][best])


def awkward_data(seed, n_rows):
    """Skewed, tied, binary and nearly duplicated columns, with uneven weights."""
    rng = np.random.default_rng(seed)
    first = rng.normal(size=n_rows)
    near_copy = first + 1e-7 * rng.normal(size=n_rows)
    x = np.column_stack([first, rng.lognormal(size=n_rows), rng.poisson(1.5, n_rows), first > 0.5, near_copy])
    signal = np.sin(2 * first) + np.log(x[:, 1]) * (x[:, 2] > 1)
    return x, signal + rng.logistic(size=n_rows), rng.exponential(size=n_rows) * (rng.random(n_rows) > 0.1)


@pytest.mark.parametrize("smoothness", [0, 1, 2])
@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize(("n_rows", "counts"), [(12, [20, 10]), (300, [9, 4, 3]), (2300, [12, 4])])
def test_fits_meet_the_optimality_conditions(smoothness, logistic, n_rows, counts):
    x, latent, weights = awkward_data(n_rows, n_rows)
    y = (latent > 0).astype(float) if logistic else 1000 + 50 * latent
    basis = basis_for(x, np.ones(n_rows), counts, smoothness, column_scales(x, np.ones(n_rows)))
    matrix, lasso = obvious_matrix(basis, x), Lasso(basis, x, y, logistic=logistic)
    np.testing.assert_allclose(basis.evaluate(x), matrix, rtol=1e-12)
    np.testing.assert_allclose(lasso.column_sums(weights), weights @ matrix, rtol=1e-10)

    coefs = None
    for share in (0.5, 1e-4, 1e-2):  # A cold start, a long way down, and back up.
        penalty = share * lasso.largest_penalty(weights)
        coefs = lasso.fit(weights, penalty, start=coefs)
        predictor = coefs[0] + matrix @ coefs[1:]
        residuals = weights * (y - (expit(predictor) if logistic else predictor)) / weights.sum()
        scores, selected = residuals @ matrix / penalty, coefs[1:] != 0
        assert selected.any()
        assert abs(residuals.sum()) < 1e-6 * penalty
        assert np.abs(scores).max() < 1 + 1e-6
        np.testing.assert_allclose(scores[selected], np.sign(coefs[1:][selected]), atol=1e-6)


def test_path_is_extended_when_the_minimum_is_at_its_end():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 5, (1000, 1))
    model = HALRegressor(knots=60).fit(x, x[:, 0] + np.sin(8 * x[:, 0]) + 0.1 * rng.normal(size=1000))
    tried = model.cv_results_["penalty"]
    assert tried.iloc[-1] < model.penalty_ < 1e-4 * tried.iloc[0]
    assert model.cv_results_["loss"].min() < 0.02


def test_a_solver_that_has_not_converged_warns(monkeypatch):
    monkeypatch.setattr(_lasso, "MAX_STEPS", 2)
    x, latent, _ = awkward_data(0, 200)
    with pytest.warns(ConvergenceWarning, match="optimality conditions"):
        HALClassifier(penalty=1e-4).fit(x, latent > 0)


def run_python(code):
    command = [sys.executable, "-c", f"import sys, causaljack as cj\n{code}"]
    beside_package = Path(inspect.getfile(HALRegressor)).parents[3]  # not a clone's uninstalled copy
    return subprocess.run(command, cwd=beside_package, capture_output=True, text=True, check=True)


def test_numba_loads_on_the_first_fit_and_finds_its_cache():
    HALRegressor().fit([[0], [1], [2]], [0, 1, 3])
    done = run_python(
        "model = cj.HALRegressor(); cj.HALDoseResponse; print('numba' in sys.modules)\n"
        "model.fit([[0], [1], [2]], [0, 1, 3]); print('numba' in sys.modules)"
    )
    assert (done.stdout.split(), done.stderr) == (["False", "True"], "")


def test_compiles_with_a_notice_where_no_cache_can_be_written():
    # Numba tries each place by making a temporary file there. Permissions would not stop root.
    done = run_python(
        "import tempfile\n"
        "def refuse(*args, **kwargs): raise PermissionError('read-only file system')\n"
        "tempfile.TemporaryFile = refuse\n"
        # Only the small entry point is run, since compiling the other takes long.
        "import numpy as np\n"
        "from causaljack.learners.hal import _basis, _lasso, _newton\n"
        "x, ones = np.arange(4.0)[:, None], np.ones(4)\n"
        "hinge = _basis.terms_of([0], np.ones((1, 1)), 1, ones, 1)\n"
        "print(_lasso.Lasso(hinge, x, ones, logistic=False).column_sums(ones)[0])"
    )
    assert float(done.stdout) == 1 + 2
    assert done.stderr.count("compiling the HAL solver") == 1
