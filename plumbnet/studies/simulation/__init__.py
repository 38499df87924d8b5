"""Monte Carlo accuracy studies: draw observations about a known truth, adjust them, and compare."""

from plumbnet.studies.simulation.error_model import ErrorModel
from plumbnet.studies.simulation.outcome import Simulation
from plumbnet.studies.simulation.running import simulate

__all__ = ["ErrorModel", "Simulation", "simulate"]
