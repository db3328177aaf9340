"""Your own scheme: spread every element over all symbols, so that phase noise hits all alike.

ota-fl check --scheme examples/own_scheme.py:OwnScheme
ota-fl run --scheme examples/own_scheme.py:OwnScheme --phase-noise 0.002
"""

import numpy as np

from ota_blocks.schemes import Round, Scheme, Whole, from_symbols, option, to_symbols


class OwnScheme(Scheme):
    """DFT spreading, as in LTE's uplink, with random phases that all devices share.

    The transform is linear, so the air still adds up. It also evens out the symbols' sizes, and on
    radios, whose peak power is limited, that raises the SNR.
    """

    knowledge = "phase"  # so each device inverts its channel, which is the default precoder
    repeats: int = option(1, Whole(1, 16), "Send each symbol this many times, and average.")

    def symbols(self, elements: int) -> int:
        return self.repeats * ((elements + 1) // 2)

    def transmit(self, values: np.ndarray, round: Round) -> np.ndarray:
        """From (devices, elements) to (devices, symbols)."""
        spread = np.fft.fft(to_symbols(values) * self.scrambling(round), norm="ortho")
        return np.repeat(spread, self.repeats, axis=1)

    def receive(self, total: np.ndarray, round: Round) -> np.ndarray:
        """From the (symbols,) sum to the (elements,) estimate of the devices' mean."""
        # Each element now shrinks by the mean coherence, which one gain undoes.
        gain = 1 / (round.devices * round.share * round.coherence.mean())
        spread = gain * total.reshape(-1, self.repeats).mean(axis=1)
        pairs = np.fft.ifft(spread, norm="ortho") / self.scrambling(round)
        return from_symbols(pairs, round.elements)

    def scrambling(self, round: Round) -> np.ndarray:
        return np.exp(2j * np.pi * round.rng().random(round.symbols // self.repeats))
