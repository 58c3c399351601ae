"""Real example data, and simulated data with known true values."""

from ._nhefs import nhefs
from ._simulated import Simulation, simulate_ate, simulate_dose_response, simulate_survival

__all__ = ["Simulation", "nhefs", "simulate_ate", "simulate_dose_response", "simulate_survival"]
