"""What we can supply to a model that lives elsewhere."""

from collections.abc import Mapping

import numpy as np

from ..base import RUPTURE_PARAMETERS
from ..ground import SITE_PARAMETERS

DISTANCES = ("rrup", "rjb", "rhypo", "repi", "rm", "rx", "ry0")
"""The distances that a model may need. The first that it does need is its main distance."""
INPUTS = (*DISTANCES, "rake", *RUPTURE_PARAMETERS, "vs30", *SITE_PARAMETERS)
"""All that it may need besides the magnitude."""

InputColumns = Mapping[str, np.ndarray]
"""The inputs that a model needs, by name, as equally long arrays."""
