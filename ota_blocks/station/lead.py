"""How far ahead a burst is scheduled: long enough to reach its radio, and no longer."""

from ota_blocks.modem.air_options import LONGEST_LEAD

_FIRST_TRIAL, _TRIALS = 0.04, 7
# The trials find about the hosts' median delay, and delays have long tails.
_SAFETY_FACTOR, _SAFETY_SECONDS = 3.0, 0.01
_EASING = 0.95
# Rare stalls do not raise the lead for good beyond this. Near 0.1 s, gr-uhd's polling delay would
# add 100 ms to every round.
_MOST_STEADY_SECONDS = 0.06


class Lead:
    """A number of `seconds`, or with "auto" one that follows from whether bursts were on time.

    It first searches, with trial bursts. After that a late burst doubles it, and it eases back.
    """

    def __init__(self, setting: float | str) -> None:
        self._is_auto = setting == "auto"
        self.seconds = _FIRST_TRIAL if self._is_auto else float(setting)
        self.is_searching = self._is_auto
        self._trials = 0
        self._safe = LONGEST_LEAD if self._is_auto else self.seconds

    def was_on_time(self) -> None:
        if self.is_searching:
            self._safe = min(self._safe, _SAFETY_FACTOR * self.seconds + _SAFETY_SECONDS)
            self._try(self.seconds / 2)
        else:
            self.seconds = max(self._safe, _EASING * self.seconds)

    def was_late(self) -> bool:
        """Return whether the lead has grown."""
        before = self.seconds
        if self.is_searching:
            self._try(before * (2 if self._safe == LONGEST_LEAD else 1.5))
        elif self._is_auto:
            if before == self._safe:
                self._safe = max(before, min(1.5 * before, _MOST_STEADY_SECONDS))
            self.seconds = min(2 * before, LONGEST_LEAD)
        return self.seconds > before

    def _try(self, seconds: float) -> None:
        self._trials += 1
        self.is_searching = self._trials < _TRIALS
        self.seconds = min(seconds, LONGEST_LEAD) if self.is_searching else self._safe
