"""Maps and ruptures from one earthquake's recordings."""

import numpy as np

NEAR_THE_FAULT = 50.0  # km: with no recording so near, conditioning harms the near field in two earthquakes of five


def rms(errors: np.ndarray) -> float:
    """The root mean square of some errors."""
    return float(np.sqrt(np.mean(errors**2)))
