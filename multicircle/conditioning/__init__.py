"""Maps and ruptures from one earthquake's recordings."""

import numpy as np


def rms(errors: np.ndarray) -> float:
    """The root mean square of some errors."""
    return float(np.sqrt(np.mean(errors**2)))
