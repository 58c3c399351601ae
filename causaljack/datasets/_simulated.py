"""The designs of the three simulation studies."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ..columns import Floats, check_choice, check_count

# The strength of confounding, and the size of the terms that a main-terms model misses.
_SCENARIOS = {"A": (2, 0), "B": (4, 0), "C": (2, 1), "D": (4, 1)}
# The mean and SD of the dose, given W = 0.
_DOSES = {1: (2.0, 2.0), 2: (2.5, 1.3), 3: (2.0, 2.0), 4: (2.5, 1.0)}


class Simulation(NamedTuple):
    """A simulated dataframe, and the true values, labelled as the matching estimator labels its own."""

    data: pd.DataFrame
    truth: "pd.Series[float]"


def simulate_ate(n: int = 200, *, scenario: str = "A", random_state: int | None = 0) -> Simulation:
    """Simulate covariates ``W1`` to ``W8``, a binary treatment ``A`` and a continuous outcome ``Y``.

    Parameters
    ----------
    n : int, default 200
        The number of rows.
    scenario : {"A", "B", "C", "D"}, default "A"
        Overlap is poor in A and C, and very poor in B and D. A main-terms outcome model is right in A and
        B, and wrong in C and D. A main-terms propensity model is right in all.
    random_state : int or None, default 0

    Returns
    -------
    Simulation
        With the true ``ate`` (0.5), ``mean_treated`` and ``mean_control``.
    """
    check_count("n", n, at_least=1)
    check_choice("scenario", scenario, list(_SCENARIOS))
    confounding, curvature = _SCENARIOS[scenario]
    rng = np.random.default_rng(random_state)
    w1, w2, w3, w4 = (rng.binomial(1, mean, n) for mean in (0.5, 0.3, 0.5, 0.2))
    w5, w6, w7, w8 = rng.standard_normal((4, n))
    score = -0.3 + 0.6 * w1 - 0.5 * w2 + 0.4 * w3 + 0.7 * w5 - 0.6 * w6 + 0.4 * w7
    a = rng.binomial(1, expit(confounding * score))
    y = 0.5 * a + 0.5 * w1 - 0.4 * w2 + 0.3 * w4 + 0.6 * w5 - 0.4 * w6 + 0.3 * w8
    y += curvature * (0.4 * w5 * w6 + 0.3 * w7**2 + 0.3 * a * w5) + rng.normal(0, 0.8, n)
    covariates = {f"W{number}": w for number, w in enumerate((w1, w2, w3, w4, w5, w6, w7, w8), start=1)}
    control = 0.5 * 0.5 - 0.4 * 0.3 + 0.3 * 0.2 + 0.3 * curvature
    truth = pd.Series({"ate": 0.5, "mean_treated": control + 0.5, "mean_control": control}, name="truth")
    return Simulation(pd.DataFrame({**covariates, "A": a, "Y": y}), truth)


def simulate_survival(
    n: int = 200, *, times: ArrayLike | None = None, random_state: int | None = 0
) -> Simulation:
    """Simulate ``time`` and ``event``, with exponential events (rate 0.1) and censoring (rate 0.05).

    Parameters
    ----------
    n : int, default 200
        The number of rows.
    times : array-like, optional
        Where to give the true survival. By default, 91 equally spaced times from 2 to 20.
    random_state : int or None, default 0

    Returns
    -------
    Simulation
    """
    check_count("n", n, at_least=1)
    rng = np.random.default_rng(random_state)
    event, censoring = rng.exponential(1 / 0.1, n), rng.exponential(1 / 0.05, n)
    data = pd.DataFrame({"time": np.minimum(event, censoring), "event": (event <= censoring).astype(int)})
    grid = np.linspace(2, 20, 91) if times is None else np.array(times, dtype=float, ndmin=1)
    return Simulation(data, pd.Series(np.exp(-0.1 * grid), index=pd.Index(grid, name="time"), name="truth"))


def _risk(dgp: int, a: Floats, w: Floats) -> Floats:
    if dgp == 1:
        logit = -3 + 0.5 * w + 1.25 * a - 0.5 * w * a
    elif dgp == 2:
        logit = -5 + 3 * w + 5 * np.sin(1.25 * a**1.5) + 5 * a + 3 * w * a
    elif dgp == 3:
        logit = -4 - 2 * w + 1.5 * a + 1.5 * np.sin((0.8 * a) ** 2 - 2.56) * (a > 2)
    else:
        logit = -2 + w + a * (a >= 2) - a * (a >= 4) - 0.5 * w * a
    return np.asarray(expit(logit))


def simulate_dose_response(
    n: int = 500, *, dgp: int = 1, doses: ArrayLike | None = None, random_state: int | None = 0
) -> Simulation:
    """Simulate a confounder ``W``, a dose ``A`` from 0 to 5 and a binary outcome ``Y``.

    The designs are those of Shi, Zhang, Hubbard and van der Laan (2024).

    Parameters
    ----------
    n : int, default 500
        The number of rows.
    dgp : {1, 2, 3, 4}, default 1
        The curve is smooth (1), oscillates (2), oscillates above a dose of 2 (3), or jumps twice (4).
    doses : array-like, optional
        Where to give the true curve. By default, 20 equally spaced doses from 0 to 5.
    random_state : int or None, default 0

    Returns
    -------
    Simulation
    """
    check_count("n", n, at_least=1)
    check_choice("dgp", check_count("dgp", dgp, at_least=1), list(_DOSES))
    rng = np.random.default_rng(random_state)
    w = rng.standard_normal(n)
    centre, spread = _DOSES[dgp]
    a = np.clip(centre - 0.5 * w + rng.normal(0, spread, n), 0, 5)
    data = pd.DataFrame({"W": w, "A": a, "Y": rng.binomial(1, _risk(dgp, a, w))})
    grid = np.linspace(0, 5, 20) if doses is None else np.array(doses, dtype=float, ndmin=1)
    # A fine even grid, since the second design is too steep in W for Gauss–Hermite nodes.
    nodes = np.linspace(-8, 8, 1601)
    curve = np.average(_risk(dgp, grid[:, None], nodes), axis=1, weights=np.exp(-(nodes**2) / 2))
    return Simulation(data, pd.Series(curve, index=pd.Index(grid, name="dose"), name="truth"))
