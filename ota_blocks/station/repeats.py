"""How long spoiled bursts are repeated, and how a round is put together from several."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np

from ota_blocks.modem.assembly import Assembly
from ota_blocks.modem.band import Band
from ota_blocks.modem.faults import CURES, SpoiledBurstError
from ota_blocks.station.controller import RoundController, Sum, SumRequest

# Others' packets are no fault of the bench, and use up no retry. A round gives up once so many of
# its bursts in a row have brought nothing, or so many seconds have, or it has taken the third.
MOST_IN_VAIN, SECONDS_IN_VAIN, SECONDS_IN_ALL = 60, 20.0, 600.0
# Each time that so many have brought nothing, a device of ours that is far off is suspected.
SUSPICION = 5


class Repeats:
    """The spoiled bursts of one round."""

    def __init__(self, retries: int) -> None:
        self.faults: Counter[str] = Counter()
        self.in_vain = 0
        """The bursts in a row of which another user has left nothing."""
        self._retries_left = retries
        self._first_hit = self._in_vain_since = 0.0

    def count(self, error: SpoiledBurstError) -> bool:
        """Return whether to go on."""
        self.faults[error.fault] += 1
        if error.fault != "interference":
            self._retries_left -= not error.is_mended
            return self._retries_left >= 0
        now = time.monotonic()
        self._first_hit = self._first_hit or now
        self.in_vain = 0 if error.is_mended else self.in_vain + 1
        if self.in_vain <= 1:
            self._in_vain_since = now
        is_stuck = self.in_vain > SUSPICION and now > self._in_vain_since + SECONDS_IN_VAIN
        is_stuck |= self.in_vain >= MOST_IN_VAIN
        return not is_stuck and now < self._first_hit + SECONDS_IN_ALL

    def verdict(self, last: SpoiledBurstError, cure: str = "") -> str:
        """Without a `cure` it gives that of the commonest fault that uses up retries."""
        ranked = self.faults.most_common()
        tally = ", ".join(f"{count} {fault}" for fault, count in ranked)
        cure = cure or next(CURES[fault] for fault, _ in ranked if fault != "interference")
        return (
            f"the round was not applied, as its bursts kept being spoiled ({tally}). "
            f"Last, {last}. {cure}"
        )


def cure_for_band(band: Band, frequency: float, sample_rate: float) -> str:
    """For a round that gave up on interference, from what was heard afterwards."""
    if band.ours < 0.005:
        return (
            "The band was free once the devices were silent, so the other signal may be a device's "
            f"own, off in time or in frequency. {CURES['unheard']} Or else it comes and goes: "
            "`ota-fl doctor` shows what is on the air."
        )
    return (
        f"The band is never free for long enough: with the devices silent, others used it for "
        f"{band.ours:.0%} of the time. {band.advice(frequency, sample_rate)}"
    )


class SumInParts:
    """Each `attempt` sends what others' packets have left missing."""

    def __init__(self, request: SumRequest) -> None:
        self._request, self._assembly = request, Assembly(request.payload.length)
        self._shares: list[float] = []
        self._results: list[Sum] = []

    def attempt(self, controller: RoundController) -> Sum:
        assembly = self._assembly
        result = controller.add_up(self._request._replace(parts=assembly.missing_parts()))
        if share := assembly.add(result.burst, result.reception):
            self._shares.append(share)
            self._results.append(result)
        if assembly.is_missing.any():
            detail = f"another signal hit {result.reception.spoiled.mean():.0%} of the data"
            raise SpoiledBurstError("interference", detail, is_mended=share > 0)
        return result if len(self._results) == 1 else self._joined(result)

    def _joined(self, last: Sum) -> Sum:
        """How much each device counted is a mean over the parts. The rest is the last burst's."""
        assembly, results = self._assembly, self._results
        reception = replace(last.reception, symbols=assembly.symbols, noise=assembly.noise)
        if last.missed is None:
            return last._replace(reception=reception)
        missed = np.average(np.array([each.missed for each in results]), 0, self._shares)
        weights = np.average(
            np.array([each.figures["weight"] for each in results]), 0, self._shares
        )
        figures = last.figures | {"weight": weights}
        return last._replace(reception=reception, figures=figures, missed=missed)
