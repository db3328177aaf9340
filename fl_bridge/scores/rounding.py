"""Numbers as the stored tables have them."""

import math


def rounded(value: float, digits: int = 6) -> float:
    """Return it with so many significant digits."""
    return float(f"{value:.{digits}g}")


def rounded_if_finite(value: float) -> float | None:
    """None makes an empty cell."""
    return rounded(value) if math.isfinite(value) else None
