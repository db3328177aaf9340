"""Our form of Yang, Jiang, Shi and Ding's receive beamforming (arXiv:1812.11750).

Device k has the gains h_k to N antennas and symbols u_k of the mean power p_k, and may send the
mean power P. For a combiner m of norm 1 it sends √η u_k/(mᴴh_k), and the base station takes mᴴy/√η
for the sum. With the noise σ²,

    η = P min_k |mᴴh_k|²/p_k,    MSE = σ²/η

So m should make that minimum large. The paper solves convex programs. We climb a soft minimum.
"""

import numpy as np

from ota_blocks.schemes import (
    Array,
    Channels,
    Plan,
    PlanningScheme,
    Real,
    Round,
    from_symbols,
    option,
    to_symbols,
)

_STARTS = 12
# The climb's steps get shorter, and its minimum sharper.
_STEP_SIZES = np.geomspace(2, 0.03, 32)
_SHARPNESSES = np.geomspace(2, 50, 32)


class Beamforming(PlanningScheme):
    """The base station combines its antennas, and each device inverts the gain that results."""

    max_mse: float = option(
        0.0,
        Real(),
        "Drop devices until the sum's MSE is at most this, for symbols of unit power; 0 keeps all.",
    )
    takes_weights = True

    @property
    def is_unbiased(self) -> bool:  # type: ignore[override]
        return not self.max_mse  # far devices are dropped more often

    def report(self, values: Array, round: Round) -> Array:
        return np.square(values, dtype=float).sum(axis=1) / round.symbols

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        gains, powers = np.asarray(channels.by_antenna, complex), reports[:, 0]
        if self.max_mse:
            chosen, combiner = self._schedule(gains, channels, round)
        else:
            chosen = channels.available
            has_values = chosen & (powers > 0)
            for_unit_power = gains[has_values] / np.sqrt(powers[has_values, None])
            combiner = best_combiner(for_unit_power, round.rng())

        combined = gains @ combiner.conj()
        reaches = np.abs(combined) * np.sqrt(channels.budget / powers)
        level = reaches[chosen].min(initial=np.inf)
        if level == np.inf:  # nobody has anything to send, so whatever arrives is noise
            return Plan(chosen.astype(float), {"gain": 0.0}, combiner)
        return Plan(np.where(chosen, level / combined, 0), {"gain": 1 / level}, combiner)

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(values)

    def receive(self, total: Array, round: Round) -> Array:
        gain = round.notes["gain"] / (round.devices * round.share)
        return from_symbols(total * gain, round.elements)

    def _schedule(self, gains: Array, channels: Channels, round: Round) -> tuple[Array, Array]:
        """Drop the weakest device until the MSE is met. Return who is left, and their combiner.

        The devices' values play no part. Or with carry, one that waits would never be chosen again.
        """
        chosen, rng = channels.available.copy(), round.rng()
        least_gain = channels.noise / (channels.budget * self.max_mse)
        while True:
            combiner = best_combiner(gains[chosen], rng)
            combined = np.where(chosen, np.abs(gains @ combiner.conj()) ** 2, np.inf)
            if combined.min() >= least_gain:
                return chosen, combiner
            chosen[combined.argmin()] = False


def best_combiner(gains: Array, rng: np.random.Generator) -> Array:
    """Return an m of norm 1 with a large min_k |mᴴh_k|, for (K, N) gains h."""
    devices, antennas = gains.shape
    if antennas == 1 or devices == 0:
        return _of_norm_one(np.ones(antennas, complex))
    phases = np.exp(2j * np.pi * rng.random((_STARTS, devices)))
    combiners = _of_norm_one(phases @ _of_norm_one(gains))
    for step, sharpness in zip(_STEP_SIZES, _SHARPNESSES, strict=True):
        combined = combiners.conj() @ gains.T
        sizes = np.abs(combined)
        weights = (sizes.min(axis=1, keepdims=True) / sizes) ** sharpness
        uphill = (weights / combined) @ gains  # the gradient of Σ_k weights_k log |mᴴh_k|²
        combiners = _of_norm_one(combiners + step * _of_norm_one(uphill))
    weakest = np.abs(combiners.conj() @ gains.T).min(axis=1)
    best: Array = combiners[weakest.argmax()]
    return best


def _of_norm_one(rows: Array) -> Array:
    return rows / np.sqrt((rows * rows.conj()).real.sum(axis=-1, keepdims=True))
