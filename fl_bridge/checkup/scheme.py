"""Is a scheme sound? The steps stop at a fault that leaves nothing to measure."""

import ast
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.checkup.contract import SIZE, Trial, check_contract, trial_gradients
from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.links import open_link
from fl_bridge.links.link import quiet_links
from ota_blocks.core.arrays import Array
from ota_blocks.core.catalogue import Origin
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.live_objects import in_memory
from ota_blocks.core.neighbours import import_statements
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.power import decibels
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.option_names import NESTED

SHAPES = ((1, 1), (3, 7), (10, 1758))
BIAS_ROUNDS = 3000
_ANTENNAS = 4
_STANDARD_ERRORS = 5
_GAIN_ROUNDS, _STILL_KEPT = 400, 0.05
"""After so many rounds, this share of the values may still be in buffers and memories."""


def check_scheme(options: LinkOptions) -> Iterator[Finding]:
    own = options.make_scheme().as_dict()
    link = {"scheme": options.scheme, NESTED: own}
    try:
        scheme = options.guarded_scheme()
        listed = ", ".join(f"{name} = {value}" for name, value in own.items()) or "none"
        yield Finding(
            OK, f"It loads. Knowledge of the channel: {scheme.knowledge}. Options: {listed}"
        )
        yield from check_imports(scheme.origin)
        # The links would only repeat the warnings that the contract's check gives.
        with quiet_links():
            yield _check_shapes(scheme, link)
            yield _check_power(options)
            findings = list(check_contract(options))
            yield from findings
            if all(finding.verdict != FAIL for finding in findings):
                yield (bias := _check_bias(scheme, link))
                if bias.verdict == OK:
                    yield from _check_missing_devices(scheme, link)
                yield from _check_antennas(options, link, has_no_bias=bias.verdict == OK)
                yield check_backends(
                    3, link, "Draw from round.rng(), and keep nothing between calls."
                )
    except (InputError, LinkError, FloatingPointError) as error:
        yield Finding(FAIL, str(error))


def check_imports(origin: Origin) -> Iterator[Finding]:
    """This machine's GNU Radio may have more packages than a node's."""
    file = Path(origin.file)
    if file.suffix != ".py":
        return
    modules = set()
    for node in import_statements(file):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif node.module and not node.level:
            modules.add(node.module)
    usual = {*sys.stdlib_module_names, "numpy", "ota_blocks"}
    usual |= {neighbour.stem for neighbour in file.parent.iterdir()}
    if others := sorted({module.partition(".")[0] for module in modules} - usual):
        yield Finding(
            NOTE, f"It imports {', '.join(others)}, which the Python of GRC or of a node may lack"
        )


def _check_shapes(scheme: GuardedScheme, link: dict[str, Any]) -> Finding:
    for shape in SHAPES:
        estimates("numpy", [trial_gradients(shape), np.zeros(shape)], **link)
    counts = [scheme.symbols(elements) for elements in range(1, 300)]
    if any(fewer > more for fewer, more in pairwise(counts)):
        return Finding(FAIL, "More elements must never take fewer symbols, or carry cannot count.")
    elements = SHAPES[-1][1]
    return Finding(
        OK,
        f"Shapes are right and values finite, also for odd sizes and for zeros. {elements:,} "
        f"elements take {scheme.symbols(elements):,} symbols",
    )


def _check_power(options: LinkOptions) -> Finding:
    values = trial_gradients(SHAPES[-1])
    power = np.abs(Trial(options, values.shape).symbols(values)) ** 2
    if not power.any():
        return Finding(FAIL, "It sends nothing but zeros.")
    return Finding(
        OK,
        f"Power before the precoder, for elements of size {SIZE}: "
        f"{decibels(power.mean() / (2 * np.mean(values**2))):+.1f} dB against the scheme coherent, "
        f"with peaks {decibels(power.max() / power.mean()):.1f} dB above the mean",
    )


def _check_bias(scheme: GuardedScheme, link: dict[str, Any]) -> Finding:
    deviations, gains = _faded_rounds(scheme, link, BIAS_ROUNDS)
    errors = np.column_stack([deviations / SIZE, gains - 1]).astype(float)
    chance = _STANDARD_ERRORS * errors.std(axis=0) / np.sqrt(BIAS_ROUNDS) + 1e-4
    figures = f"over {BIAS_ROUNDS:,} rounds its gain is {gains.mean():.3f} ± {chance[-1]:.3f}"
    if (np.abs(errors.mean(axis=0)) < chance).all():
        if not scheme.scheme.is_unbiased:
            where = "equal devices and almost no noise"
            return Finding(OK, f"It declares a bias, which does not show with {where}: {figures}")
        return Finding(OK, f"No bias without phase noise: {figures}")
    figures += f", and the worst element is off by {np.abs(errors.mean(axis=0))[:-1].max():.0%}"
    if not scheme.scheme.is_unbiased:
        return Finding(NOTE, f"It is biased, as it declares: {figures}")
    return Finding(
        FAIL,
        f"It is biased: {figures}. Does receive divide by round.devices and round.share? If the "
        "bias is meant, set is_unbiased = False.",
    )


def _check_missing_devices(scheme: GuardedScheme, link: dict[str, Any]) -> Iterator[Finding]:
    """A divisor that is right in a plain round may be wrong in these. It yields only faults."""
    everyone = np.ones(5, bool)
    trials: dict[str, tuple[dict[str, Any], Array]] = {
        "With carry, where a silent device sends later,": ({"carry": 10**9}, everyone),
        "With absent devices, whose gains are 0,": ({}, np.arange(5) < 3),
    }
    for title, (options, present) in trials.items():
        gain, margin = _gain(scheme, link | options, present)
        if abs(gain - 1) > margin:
            # Schemes from before plans and memories passed without this.
            yield Finding(
                FAIL if scheme.plans or scheme.memories else NOTE,
                f"{title} its gain is {gain:.2f}. Does it divide by round.devices and "
                "round.share, and does a plan look only at channels.available?",
            )


def _check_antennas(
    options: LinkOptions, link: dict[str, Any], has_no_bias: bool
) -> Iterator[Finding]:
    """For a scheme that says how to use several."""
    trial = Trial(options, (5, 16))
    scheme = trial.scheme
    if scheme.plans:
        has_combiner = trial.plan(trial.reports(trial_gradients((5, 16)))).combiner is not None
        says_how = has_combiner or scheme.receives_on_antennas
    else:
        says_how = scheme.receives_on_antennas and scheme.knowledge != "phase"
    if not says_how or scheme.takes_turns:
        return
    gain, margin = _gain(scheme, link | {"antennas": _ANTENNAS}, np.ones(5, bool))
    figure = f"On {_ANTENNAS} antennas its gain is {gain:.2f}"
    if not has_no_bias:
        yield Finding(OK, f"It runs on {_ANTENNAS} antennas")
    elif abs(gain - 1) <= margin:
        yield Finding(OK, figure)
    else:
        yield Finding(
            FAIL,
            f"{figure}. With a combiner m, device k arrives with by_antenna[k] @ m.conj(). Without "
            "one, does receive_on_antennas take the mean over the antennas?",
        )


def _gain(scheme: GuardedScheme, link: dict[str, Any], present: Array) -> tuple[float, float]:
    """Return the estimates' gain along the true mean, and how far from 1 it may be by chance."""
    _, gains = _faded_rounds(scheme, link, _GAIN_ROUNDS, present)
    return gains.mean(), _STANDARD_ERRORS * gains.std() / np.sqrt(_GAIN_ROUNDS) + _STILL_KEPT


def _faded_rounds(
    scheme: GuardedScheme, link: dict[str, Any], rounds: int, present: Array | None = None
) -> tuple[Array, Array]:
    """With fading that silences a quarter of five devices, and without phase noise.

    Return each round's errors, and its gain along the true mean, which shows a small common bias.
    """
    values = trial_gradients((5, 16))
    truth = (values if present is None else values[present]).mean(axis=0)
    channel = {"threshold": 0.3} if scheme.has_threshold else {}
    draws = estimates("numpy", [values] * rounds, present, phase_noise=0, **channel, **link)
    return draws - truth, draws @ truth / (truth @ truth)


def check_backends(devices: int, link: dict[str, Any], cure: str) -> Finding:
    if in_memory(link):
        return Finding(NOTE, "No file holds it, so it runs on numpy alone, and sim was not tried")
    rounds = list(trial_gradients((4, devices, 101)))
    here, there = (estimates(backend, rounds, seed=1, **link) for backend in ("numpy", "sim"))
    if np.abs(here - there).max() > 1e-4 * np.abs(here).max():
        return Finding(
            FAIL,
            f"numpy and sim give different estimates. {cure} If GNU Radio has another NumPy, use "
            "only the generator's random().",
        )
    return Finding(OK, "numpy and sim give the same estimates")


def estimates(
    backend: str, rounds: list[Array], present: Array | None = None, **options: Any
) -> Array:
    devices, dimension = rounds[0].shape
    with open_link(backend, devices=devices, dimension=dimension, **options) as link:
        return np.array([link.aggregate(gradients, present=present) for gradients in rounds])
