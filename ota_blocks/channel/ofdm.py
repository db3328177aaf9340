"""OFDM, sample by sample, so that phase noise and late echoes leak between the subcarriers.

Symbol s of a round is on subcarrier s mod n of OFDM symbol s div n. The transforms are unitary.
"""

from typing import Any, NamedTuple

import numpy as np

from ota_blocks.channel.cell import check_listed
from ota_blocks.channel.layout import airtime, pilots, symbol_ages
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.randomness import generator
from ota_blocks.core.values import RealOrList, Whole

_WITH_OFDM = Need("subcarriers", lambda o: o.subcarriers is not None)
_SAMPLES = Whole(0, 10**5)

SUBCARRIERS = option(
    None,
    Whole(2, 2**16),
    "Send by OFDM on this many subcarriers. Phase noise and offsets then count by the sample.",
)
CYCLIC_PREFIX = option(0, _SAMPLES, "Length of OFDM's cyclic prefix.", "samples", _WITH_OFDM)
TIMING_OFFSET = option(
    0,
    RealOrList(_SAMPLES, _SAMPLES, takes_commas=True),
    "How late each device is, as a list; or one number, up to which that is drawn from the seed.",
    "samples",
    _WITH_OFDM,
)


class Grid(NamedTuple):
    """Where a round's S symbols lie. ``block_symbols`` and ``resync`` are whole OFDM symbols."""

    symbols: int
    subcarriers: int
    cyclic_prefix: int
    block_symbols: int = 0
    resync: int = 0

    @property
    def ofdm_symbols(self) -> int:
        return -(-self.symbols // self.subcarriers)

    @property
    def length(self) -> int:
        """Of an OFDM symbol, in samples."""
        return self.subcarriers + self.cyclic_prefix

    @property
    def periods(self) -> tuple[int, int]:
        """The coherence block and the resync, in OFDM symbols."""
        return self.block_symbols // self.subcarriers, self.resync // self.subcarriers

    def sample_ages(self) -> Array:
        """Return, for each sample, how many samples ago the channel was measured."""
        return symbol_ages(
            self.ofdm_symbols * self.length, *(n * self.length for n in self.periods)
        )

    def mean_by_symbol(self, by_sample: Array) -> Array:
        """Return for each of the S symbols the mean over the samples that its FFT takes."""
        means = by_sample.reshape(self.ofdm_symbols, self.length)[:, self.cyclic_prefix :].mean(
            axis=1
        )
        return np.repeat(means, self.subcarriers)[: self.symbols]

    def airtime(self, devices: int) -> int:
        """In samples. A pilot and its feedback each take a whole OFDM symbol."""
        return self.length * airtime(self.ofdm_symbols, devices, *self.periods)

    def pilots(self, devices: int) -> int:
        return self.length * pilots(self.ofdm_symbols, devices, self.periods[0])


def check_grid(options: Any) -> None:
    """For anything with some of the options of a `Grid`."""
    if not (subcarriers := options.subcarriers):
        return
    if options.cyclic_prefix > subcarriers:
        raise InputError(f"cyclic_prefix must be at most the {subcarriers} subcarriers")
    for name in ("block_symbols", "resync"):
        if getattr(options, name, 0) % subcarriers:
            raise InputError(
                f"with OFDM, {name} must be whole OFDM symbols: a multiple of {subcarriers}"
            )
    check_listed(
        "timing_offset", getattr(options, "timing_offset", 0), getattr(options, "devices", 0)
    )


def timing_offsets(timing_offset: int | tuple[int, ...], devices: int, seed: int) -> Array:
    if isinstance(timing_offset, tuple):
        return np.array(timing_offset, np.int64)
    return (generator(seed, 0, "timing").random(devices) * (timing_offset + 1)).astype(np.int64)


def as_taps(paths: Array, delays: Array) -> tuple[Array, Array]:
    """Add up the (K, N, paths, times) gains at the nearest samples. Return those and the delays."""
    whole, tap_of_path = np.unique(np.rint(delays).astype(np.int64), return_inverse=True)
    taps = [paths[:, :, tap_of_path == tap].sum(axis=2) for tap in range(len(whole))]
    return np.stack(taps, axis=2), whole


def ramps(delays: Array, subcarriers: int) -> Array:
    """Return the (delays, n) gains that a delay within the prefix gives the subcarriers."""
    cycles = np.outer(delays, np.arange(subcarriers)) % subcarriers / subcarriers
    return np.exp(-2j * np.pi * cycles).astype(np.complex64)


def response(taps: Array, delays: Array, subcarriers: int) -> Array:
    """From (K, N, taps, times) to (K, N, subcarriers, times)."""
    return np.moveaxis(np.tensordot(taps, ramps(delays, subcarriers), (2, 0)), 3, 2)


def modulated(symbols: Array, grid: Grid) -> Array:
    """From (K, S) symbols to (K, samples), with the prefixes."""
    padded = np.pad(symbols, ((0, 0), (0, grid.ofdm_symbols * grid.subcarriers - grid.symbols)))
    bodies = np.fft.ifft(padded.reshape(len(symbols), grid.ofdm_symbols, -1), norm="ortho")
    prefixes = bodies[..., grid.subcarriers - grid.cyclic_prefix :]
    return np.concatenate([prefixes, bodies], axis=-1, dtype=np.complex64).reshape(len(symbols), -1)


def demodulated(samples: Array, grid: Grid) -> Array:
    """From (rows, samples) to (rows, OFDM symbols, subcarriers)."""
    bodies = samples.reshape(len(samples), grid.ofdm_symbols, grid.length)[
        ..., grid.cyclic_prefix :
    ]
    return np.fft.fft(bodies, norm="ortho").astype(np.complex64)


def received(samples: Array, taps: Array, delays: Array | None, timing: Array, grid: Grid) -> Array:
    """Return the (N, S) symbols that the antennas get of the devices' (K, samples).

    Without ``delays``, the ``taps`` are the subcarriers' gains, and have no echoes.
    """
    late = np.zeros_like(samples)
    for offset in np.unique(timing[timing < samples.shape[1]]):
        late[timing == offset, offset:] = samples[timing == offset, : samples.shape[1] - offset]
    period = grid.periods[0] or grid.ofdm_symbols
    if delays is None:
        by_symbol = taps[..., np.arange(grid.ofdm_symbols) // period]
        totals = np.einsum("knft,ktf->ntf", by_symbol, demodulated(late, grid))
    else:
        totals = demodulated(_with_echoes(late, taps, delays, period * grid.length), grid)
    return totals.reshape(len(totals), -1)[:, : grid.symbols]


def _with_echoes(samples: Array, taps: Array, delays: Array, block_samples: int) -> Array:
    """y_n[m] = Σ_k Σ_l h_k,n,l x_k[m − d_l], with the taps of the block that m lies in."""
    count = samples.shape[1]
    totals = np.zeros((taps.shape[1], count), np.complex64)
    for block, start in enumerate(range(0, count, block_samples)):
        end = min(start + block_samples, count)
        for tap, delay in enumerate(delays):
            if (first := max(start, delay)) < end:
                totals[:, first:end] += (
                    taps[:, :, tap, block].T @ samples[:, first - delay : end - delay]
                )
    return totals
