"""How loudly the devices send. All multiply their symbols by one scale, which is undone later."""

import numpy as np

from ota_blocks.core.options import option
from ota_blocks.core.values import Real


def common_scale(peak: float, power_limit: float) -> float:
    """Return the factor, at most 1, that brings the largest |x| of all devices to |x|² ≤ P."""
    amplitude = float(np.sqrt(power_limit))
    return amplitude / peak if peak > amplitude else 1.0


POWER_LIMIT = option(
    0.0, Real(), "Largest |x|² of a sent symbol, held by one common scale; 0 for no limit."
)
