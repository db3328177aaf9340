"""The base station's plan for a round: who sends, with which factor, and the divisor."""

from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import as_known
from ota_blocks.channel.layout import per_symbol
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, RoundPlan
from ota_blocks.core.randomness import complex_normal
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.planning import Channels, Plan
from ota_blocks.schemes.round import Round

NO_SOUNDING = (
    "this scheme plans, which needs a Transmit block after a sounding. Put a Sound Model block, or "
    "on radios a Sound block, first in the chain."
)
UNIT_BUDGET = 1.0
"""The power that a device may use where no SNR sets one."""


def known_gains(scheme: GuardedScheme, csi: Csi) -> Array:
    """Return the (K, B) channels, as far as the scheme's ``knowledge`` goes."""
    if scheme.knowledge == "mean":
        return as_known(csi.gains, "mean", np.sqrt(csi.mean_gains[:, None]).astype(np.float32))
    return as_known(csi.gains, scheme.knowledge, 1.0)


def _known_by_antenna(scheme: GuardedScheme, csi: Csi) -> Array:
    """The same as (K, N, B)."""
    if csi.by_antenna is None:
        return known_gains(scheme, csi)[:, None]
    return as_known(csi.by_antenna, scheme.knowledge, np.sqrt(csi.mean_gains[:, None, None]))


def default_plan(scheme: GuardedScheme, csi: Csi, frame: Frame, first_device: int = 0) -> RoundPlan:
    """Every device above the threshold sends, with the factor that its precoder gives."""
    if scheme.plans:
        raise InputError(NO_SOUNDING)
    active = csi.usable
    factors = active.astype(np.complex64)
    if not scheme.takes_turns and np.count_nonzero(active):
        factors[active] = scheme.precoder(known_gains(scheme, csi)[active])
    # In a simulated sum, the base station cannot tell who was silent.
    chance = None if scheme.takes_turns else csi.chance
    plan = _with_divisor(active, csi.heard, chance, frame, first_device)
    plan.factors, plan.block_length = factors, csi.block_symbols
    plan.block_carriers = csi.subcarriers
    return plan


def expected_plan(chance: float, devices: int, frame: Frame) -> RoundPlan:
    """The plan that a base station must assume if none has come with the round."""
    everyone = np.ones(devices, bool)
    return _with_divisor(everyone[:, None], everyone, chance, frame)


def own_plan(
    scheme: GuardedScheme, csi: Csi, reports: Array, round: Round, frame: Frame
) -> RoundPlan:
    """Have the scheme plan each coherence block."""
    reporting = csi.heard & frame.present(round.devices)
    reports = reports * reporting[:, None]
    plans, by_antenna = [], _known_by_antenna(scheme, csi)
    joint_gains = _joint_gains(csi, round) if scheme.has_joint_pilot else None
    for block, gains in enumerate(known_gains(scheme, csi).T):
        usable = csi.usable[:, block]
        channels = Channels(
            gains=gains * usable,
            mean_gains=csi.mean_gains.copy(),
            available=usable.copy(),
            noise=csi.noise,
            budget=csi.budget or UNIT_BUDGET,
            by_antenna=by_antenna[:, :, block] * usable[:, None],
            mean_magnitudes=None if csi.mean_magnitudes is None else csi.mean_magnitudes.copy(),
            joint_gains=None if joint_gains is None else joint_gains[:, block],
        )
        plans.append(scheme.plan(channels, reports, round))
    factors = np.column_stack([plan.factors for plan in plans])

    # By their number, and not their weight, which would bias the mean against heavy devices.
    chosen = np.count_nonzero(factors) / (np.count_nonzero(reporting) * factors.shape[1] or 1)
    plan = _with_divisor(factors != 0, csi.heard, chosen, frame)
    plan.factors, plan.block_length, plan.known_share = factors, csi.block_symbols, 1.0
    plan.block_carriers = csi.subcarriers
    plan.combiner = _combiners(scheme, plans, by_antenna.shape[1])
    plan.report_symbols = reports.shape[1] * int(np.count_nonzero(reporting))
    for name in dict.fromkeys(name for each in plans for name in each.notes):
        by_block = [each.notes.get(name) for each in plans]
        plan.notes[name] = _joined(name, by_block, round.symbols, csi)
    if frame.selection.cleared is not None:
        frame.downlink["missed"] = (~plan.active[:, 0]).astype(np.float32)
    return plan


def _joint_gains(csi: Csi, round: Round) -> Array:
    """Return the (N, B) sums Σ_k h_k/√β_k, as one pilot from all devices shows them.

    The weakest device sends it at the budget, which so decides the error.
    """
    by_antenna = csi.gains[:, None] if csi.by_antenna is None else csi.by_antenna
    factors = csi.usable / np.sqrt(csi.mean_gains)[:, None]
    sums = np.einsum("knb,kb->nb", by_antenna, factors)
    power = min(csi.budget or UNIT_BUDGET, csi.power_limit or np.inf)
    error = csi.noise * factors.max(axis=0) ** 2 / power
    return sums + np.sqrt(error) * complex_normal(round.rng("joint pilot"), sums.shape, 1.0)


def _combiners(scheme: GuardedScheme, plans: list[Plan], antennas: int) -> Array | None:
    combiners = [plan.combiner for plan in plans if plan.combiner is not None]
    if len(combiners) == len(plans):
        return np.column_stack(combiners).astype(np.complex64)
    if combiners:
        raise InputError("the plan must have a combiner in every coherence block, or in none")
    if antennas > 1 and not scheme.receives_on_antennas:
        raise InputError(scheme.lacks_antennas(antennas))
    return None


def _with_divisor(
    active: Array, heard: Array, chance: float | None, frame: Frame, first_device: int = 0
) -> RoundPlan:
    """Given the ``chance`` that a device which is there sends, the divisor counts on that."""
    # Carry has divided the values by the participation already.
    divided_by = 1.0 if frame.selection.carried is None else frame.participation
    if np.count_nonzero(heard) == len(heard):
        turnout = frame.participation / divided_by
    else:
        turnout = _weight_of(heard[:, None], frame, first_device) / divided_by
    if frame.selection.cleared is not None:  # a silent device sends its values in a later round
        return RoundPlan(active, share=turnout, turnout=turnout, known_share=turnout)
    if chance is not None:
        return RoundPlan(active, share=chance * turnout, turnout=turnout, known_share=turnout)
    share = _weight_of(active, frame, first_device) / divided_by
    return RoundPlan(active, share=share, turnout=turnout, known_share=share)


def _weight_of(devices: Array, frame: Frame, first: int) -> float:
    """Return the weight of those that a (K, B) mask names, over K."""
    if frame.weights is None:
        return float(np.mean(devices))
    return float(np.mean(devices * frame.weights[first : first + len(devices), None]))


def _joined(name: str, by_block: list[Any], symbols: int, csi: Csi) -> Array:
    """Return one note of all coherence blocks, in a type that a frame can hold."""
    first = by_block[0]
    if all(np.array_equal(note, first) for note in by_block):
        return _widened(first)
    if any(note is None or note.ndim for note in by_block):
        raise InputError(
            f"the plan's note {name} differs between coherence blocks, so it must be one number "
            "in each. Or leave block_symbols and subcarriers out."
        )
    return _widened(per_symbol(np.array(by_block), symbols, csi.block_symbols, csi.subcarriers))


def _widened(note: Array) -> Array:
    kinds = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64, "c": np.complex128}
    return note.astype(kinds[note.dtype.kind])


def told_of(plan: RoundPlan | None) -> dict[str, Any]:
    """Return what ``transmit`` and ``receive`` learn of the plan."""
    return {} if plan is None else {"plan": plan}
