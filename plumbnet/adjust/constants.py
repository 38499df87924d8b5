"""The reduction constants in an adjustment."""

import numpy as np

from plumbnet.adjust.settings import Settings
from plumbnet.models.units import Floats


def given_constants(settings: Settings) -> Floats:
    """The geocentre's X, Y, Z and h0, in metres; NaN where they are to be estimated."""
    geocentre_m = [np.nan] * 3 if settings.geocentre is None else settings.geocentre
    return np.array([*geocentre_m, np.nan if settings.h0 is None else settings.h0], dtype=float)
