"""Saying before a run that its settings will spoil most of each round."""

import numpy as np

from fl_bridge.links.link import Link
from ota_blocks.channel.layout import symbol_ages
from ota_blocks.channel.model import coherence, offset_coherence
from ota_blocks.channel.ofdm import Grid
from ota_blocks.core.values import is_factory

_SPOILED, _SOUND = 0.5, 0.8
"""The share of a symbol's size that the devices' drifting phases leave."""


def spoiled_round(link: Link, is_connected: bool) -> str | None:
    """Return a warning, if more than half of the symbols arrive at less than half their size."""
    options = link.options
    if is_connected and is_factory(options.scheme):  # its code is the flowgraph's to run
        return None
    if not options.guarded_scheme().needs_phase:
        return None
    ages = symbol_ages(options.symbols_sent(), options.block_symbols, options.resync)
    if options.subcarriers:
        grid = Grid(
            len(ages),
            options.subcarriers,
            options.cyclic_prefix,
            options.block_symbols,
            options.resync,
        )
        ages = grid.sample_ages()
    by_age = np.arange(ages.max() + 1)
    left = coherence(by_age, options.phase_noise) * offset_coherence(
        by_age, options.frequency_offset
    )
    if (spoiled := np.mean(left[ages] < _SPOILED)) <= 0.5:
        return None
    sound = max(1, int(np.argmax(left < _SOUND)))
    cures = [f"--carry {sound if options.frequency_offset else 'auto'}", "--scheme energy"]
    if not (link.on_radios or options.subcarriers):
        cures = [f"--block-symbols {sound}", f"--resync {sound}", *cures]
    unit = "samples" if options.subcarriers else "symbols"
    return (
        f"The devices' phases hold for about {sound:,} {unit}, and a round has {len(ages):,}: "
        f"{np.floor(100 * spoiled):.0f}% of it will arrive mostly as noise. If that is not what "
        f"you study, use {', '.join(cures[:-1])} or {cures[-1]}."
    )
