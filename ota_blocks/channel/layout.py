"""Where a round's symbols lie among coherence blocks and channel measurements.

A ``block_symbols`` or ``resync`` of 0 means that the round is not divided.
"""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.values import Whole


def block_count(symbols: int, block_symbols: int) -> int:
    return -(-symbols // block_symbols) if block_symbols else 1


def check_sounded(by_block: Array, shape: tuple[int, ...]) -> None:
    if by_block.shape != shape:
        raise InputError(
            f"the channel was sounded for (devices, coherence blocks) = {by_block.shape}, and this "
            f"block has {shape}. Give the sounding block those."
        )


def per_symbol(per_block: Array, symbols: int, block_symbols: int, subcarriers: int = 1) -> Array:
    """Spread (..., blocks) values so that they broadcast against (..., S).

    With OFDM, each subcarrier of each coherence block counts as a block.
    """
    if per_block.shape[-1] == 1:
        return per_block
    positions = np.arange(symbols)
    in_time = positions // (block_symbols or symbols)
    return per_block[..., in_time * subcarriers + positions % subcarriers]


def received_shape(antennas: int, symbols: int) -> tuple[int, ...]:
    return (antennas, symbols) if antennas > 1 else (symbols,)


def symbol_ages(symbols: int, block_symbols: int = 0, resync: int = 0) -> Array:
    """Return, for each of S symbols, how many symbols ago the channel was measured."""
    ages = np.arange(symbols)
    for period in (block_symbols, resync):
        if period:
            ages %= period
    return ages


def pilots(symbols: int, devices: int, block_symbols: int = 0) -> int:
    """Return the sounding's symbols: K pilots and K of feedback for each coherence block."""
    return 2 * devices * block_count(symbols, block_symbols)


def airtime(symbols: int, devices: int, block_symbols: int = 0, resync: int = 0) -> int:
    """Return the symbols that a round uses: S, and K pilots and K of feedback for each resync.

    The measurement at the start of a coherence block is left out, as in the paper.
    """
    if not resync:
        return symbols
    measurements = np.count_nonzero(symbol_ages(symbols, block_symbols, resync) == 0)
    return symbols + 2 * devices * (int(measurements) - block_count(symbols, block_symbols))


RESYNC = option(
    0,
    Whole(),
    "Measure the channels again after every so many symbols; 0 for never.",
    "symbols",
    Need(
        "more symbols than that sent at once in a round, and in a coherence block",
        lambda o: (
            not o.guarded_scheme().takes_turns
            and o.resync < min(o.symbols_sent(), o.block_symbols or o.resync + 1)
        ),
    ),
)
BLOCK_SYMBOLS = option(
    0,
    Whole(),
    "Length of a coherence block, each with its own fading and phase start; 0 for one block.",
    "symbols",
    Need("a round that is longer", lambda o: o.block_symbols < o.symbols_sent()),
)
