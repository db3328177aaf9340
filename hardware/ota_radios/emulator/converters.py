"""What the DAC of a streaming radio makes of the words that its driver is given."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_radios.families import hackrf, pluto


def played_by_pluto(words: Array) -> Array:
    steps = (words // pluto.TRANSMIT_STEP).astype(np.float32)
    return (steps / pluto.FULL_SCALE).view(np.complex64)


def played_by_hackrf(words: Array, sample_rate: int) -> Array:
    """What lies within the span of the bench's sample rate. It is TAPS − 1 samples late."""
    factor = hackrf.DAC_RATE // sample_rate
    filtering = hackrf.interpolator(factor) / np.float32(factor * hackrf.FULL_SCALE**2)
    # Each row holds what one sample's stretch of words adds to the TAPS samples before it.
    shares = hackrf.product_in_pieces(words.reshape(-1, 2 * factor), filtering.T).view(np.complex64)
    samples = np.zeros(len(shares) + hackrf.TAPS - 1, np.complex64)
    for tap in range(hackrf.TAPS):
        samples[tap : tap + len(shares)] += shares[:, tap]
    return samples
