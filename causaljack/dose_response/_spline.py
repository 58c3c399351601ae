"""A penalised cubic spline of the dose, and the choice of its stiffness."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from ..columns import Codes, Floats, Mask
from ..learners import Likelihood
from ..learners.hal import quantile_knots

_STIFFNESSES = np.logspace(6, -7, 105)  # For each row: from a straight line to no penalty to speak of.
_PLAUSIBLE = 3.84  # In deviance above the best: the 95% likelihood interval of the stiffness.
_PILOT_DOF = 4  # The least for the fit whose residuals give the clusters' design effect.


@dataclass(frozen=True)
class Bends:
    """Functions that bend a straight line. The sum of their squared coefficients is its roughness."""

    splines: BSpline

    @classmethod
    def of(cls, dose: Floats, weights: Floats, intervals: int) -> "Bends":
        # Knots follow the root of the rows' density: half way between quantiles and an even grid.
        places = np.union1d(quantile_knots(dose, weights, 4 * intervals + 1), dose.max())
        along = np.r_[0, np.cumsum(np.sqrt(np.diff(places)))]
        breaks = np.interp(np.linspace(0, along[-1], intervals + 1), along, places)
        knots = np.pad(breaks, 3, mode="edge")
        # A straight line's coefficients are its values at these centres, so it costs nothing.
        centres = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
        slopes = np.diff(np.eye(len(centres)), axis=0) / np.diff(centres)[:, None]
        spacing = np.interp(centres[1:-1], breaks, np.gradient(breaks))
        lengths = spacing * np.sqrt(2 * spacing / (centres[2:] - centres[:-2]))
        return cls(BSpline(knots, np.linalg.pinv(np.diff(slopes, axis=0) * lengths[:, None]), 3))

    def __call__(self, doses: Floats) -> Floats:
        """Bends by doses. Beyond the data they run straight on."""
        inside = doses.clip(self.splines.t[0], self.splines.t[-1])
        return np.asarray(self.splines(inside).T + self.splines(inside, nu=1).T * (doses - inside))


def choose_stiffness(
    likelihood: Likelihood, ridge: Floats, bends: Floats, clusters: Codes | None = None
) -> tuple[Floats, Floats]:
    """The bends' likeliest penalty by REML, and the least plausible one; and each one's degrees of freedom.

    ``ridge`` is the other terms' penalty, and ``bends`` is 1 for the bends and 0 for those. With clusters,
    the evidence for bends is divided by its design effect, or the spline would trace their own levels.
    """
    rows, coefs = likelihood.weights.sum(), likelihood.flat_start()
    stiffnesses, best = rows * _STIFFNESSES, len(_STIFFNESSES) // 2
    # A logistic loss is quadratic only near a fit, and a design effect needs a fit's residuals.
    for turn in range(3 if likelihood.logistic or clusters is not None else 1):
        coefs = likelihood.minimise(coefs, ridge + stiffnesses[best] * bends, tolerance=0.01)
        score, hessian = likelihood.derivatives(coefs)
        # With the other terms solved for, and the bends rotated, each stiffness is a sum over the bends.
        own, rest = bends > 0, bends == 0
        others = hessian[np.ix_(rest, rest)] + np.diag(ridge[rest])
        pull = score + hessian @ coefs[0]
        solved = np.linalg.solve(others, np.column_stack([hessian[np.ix_(rest, own)], pull[rest]]))
        left = np.column_stack([hessian[np.ix_(own, own)], pull[own]]) - hessian[np.ix_(own, rest)] @ solved
        sizes, directions = np.linalg.eigh(left[:, :-1])
        totals = sizes.clip(0) + stiffnesses[:, None]
        deviance = -((left[:, -1] @ directions) ** 2 / totals).sum(axis=1)
        if not likelihood.logistic:
            squares = likelihood.weights @ likelihood.response[0] ** 2 - pull[rest] @ solved[:, -1] + deviance
            deviance = max(rows - rest.sum(), 1) * np.log(squares.clip(1e-12 * rows))
        dofs = 1 + (sizes.clip(0) / totals).sum(axis=1)
        if clusters is not None:
            pilot = max(best if turn else 0, int(dofs.searchsorted(min(_PILOT_DOF, dofs[-1] - 0.1))))
            deviance /= _design_effect(likelihood, ridge + stiffnesses[pilot] * bends, own, clusters)
        deviance += np.log(totals / stiffnesses[:, None]).sum(axis=1)
        best = int(deviance.argmin())
    chosen = [best, np.flatnonzero(deviance <= deviance[best] + _PLAUSIBLE)[-1]]
    return stiffnesses[chosen], dofs[chosen]


def _design_effect(likelihood: Likelihood, penalty: Floats, bends: Mask, clusters: Codes) -> float:
    """The bends' cluster-robust variance over their model-based one, and at least 1."""
    basis, weights = likelihood.basis, likelihood.weights
    coefs = likelihood.minimise(likelihood.flat_start(), penalty, tolerance=0.01)
    means, hessian = likelihood.means(coefs @ basis)[0], likelihood.derivatives(coefs)[1]
    residuals, inverse = likelihood.response[0] - means, np.linalg.inv(hessian + np.diag(penalty))
    information = weights * means * (1 - means) if likelihood.logistic else weights
    members = csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))

    # A cluster draws the fit towards itself, which hides that share of its residuals.
    sums = members @ (basis * information).T
    leverages = (sums @ inverse * sums).sum(axis=1) / (members @ information).clip(1e-300)
    pulls = members @ (inverse[bends] @ basis * weights * residuals).T
    robust = pulls.T / (1 - leverages).clip(0.1) @ pulls
    modelled = inverse[bends] @ hessian @ inverse[:, bends]
    if not likelihood.logistic:
        modelled *= weights @ residuals**2 / max(weights.sum() - np.trace(inverse @ hessian), 1)
    precision = np.linalg.inv(inverse[np.ix_(bends, bends)])
    found, expected = (float((precision * own).sum()) for own in (robust, modelled))
    return found / expected if found > expected > 0 else 1.0
