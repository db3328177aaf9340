"""How the step size changes over a run."""

import math
from collections.abc import Callable
from dataclasses import replace

from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError

_DECAYS: dict[str, Callable[[float, float], float]] = {
    "constant": lambda spans, factor: 1.0,
    "cosine": lambda spans, factor: (1 + math.cos(math.pi * spans)) / 2,
    "linear": lambda spans, factor: 1 - spans,
    "step": lambda spans, factor: factor ** math.floor(spans),
    "exponential": lambda spans, factor: factor**spans,
    "inverse-sqrt": lambda spans, factor: (1 + spans) ** -0.5,
}
_END_AT_ZERO = ("cosine", "linear")


def step_share(options: RunOptions, round_number: int) -> float:
    """Return the share of the learning rate that a round, from 0, has."""
    warm = min(1, (round_number + 1) / (options.warmup_rounds or 1))
    spans = round_number / (options.decay_rounds or 1)
    return warm * _DECAYS[options.lr_schedule](spans, options.decay_factor)


def with_span(options: RunOptions, total_rounds: int, rounds_per_epoch: int) -> RunOptions:
    """Fix the schedule's span, so that the config has it, and a longer run cannot change it."""
    if options.lr_schedule == "constant":
        return options
    ends = options.lr_schedule in _END_AT_ZERO
    span = options.decay_rounds or (total_rounds if ends else rounds_per_epoch)
    if ends and total_rounds > span:
        raise InputError(
            f"the {options.lr_schedule} schedule's learning rate is 0 after {span:,} rounds, "
            f"and {total_rounds:,} are asked. Start a new run with --decay-rounds {total_rounds}."
        )
    return replace(options, decay_rounds=span)
