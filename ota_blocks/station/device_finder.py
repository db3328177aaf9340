"""Finding devices that share no clock, and keeping track of who is still heard."""

from collections.abc import Callable

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import WIDEST_SEARCH
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.free.receiver import locate
from ota_blocks.station.controller import FRESH_SECONDS
from ota_blocks.station.exchange import Exchange
from ota_blocks.station.schedule import Schedule

# In seconds: how far off a device is looked for at first, and the longest between two searches.
FIRST_SEARCH, LONGEST_REST = 0.02, 30.0
# A device that is unheard for so many seconds is searched for, and after twice that counts as lost.
SEARCH_AFTER = 1.0
LOST_AFTER = 2 * SEARCH_AFTER
_FIRST_SEARCHES, _FIRST_SOUNDINGS = 3, 3


class DeviceFinder:
    """A device is *placed* while the schedule knows its clock, and *known* if it is also not lost.

    One whose clock has jumped stays known, as if it were in a fade, until it is found or lost.
    `on_newcomers` is told of devices that are found for the first time, or after they were lost.
    """

    def __init__(
        self, exchange: Exchange, schedule: Schedule, on_newcomers: Callable[[Array], None]
    ) -> None:
        self._exchange, self._schedule, self._on_newcomers = exchange, schedule, on_newcomers
        self.unheard_for = np.full(exchange.devices, np.inf)
        """In seconds. It is 0 for a device that was heard in the last burst."""
        self.owed_soundings = 0
        """A search times a device only roughly, so these must follow before any data."""
        self._jumped = np.zeros(exchange.devices, bool)
        self._last_burst_at = self._next_search = -np.inf
        self._failed_searches = self._lost_bursts = 0

    def known(self) -> Array:
        return (self._schedule.placed() | self._jumped) & (self.unheard_for < LOST_AFTER)

    def is_stale(self) -> bool:
        """Whether the last burst is so old that a sounding should come first."""
        has_paused = self._schedule.now > self._last_burst_at + FRESH_SECONDS
        return has_paused and bool(self._schedule.placed().any())

    def note_burst(self, time: float, heard: Array) -> None:
        # A pause does not count as a time in which a device was unheard.
        self.unheard_for += min(time - self._last_burst_at, SEARCH_AFTER / 4)
        self.unheard_for[heard] = 0
        self._last_burst_at = self._schedule.now
        self._lost_bursts = 0

    def note_jumps(self, devices: Array) -> None:
        """Have these devices searched for at once."""
        if devices.any():
            self._jumped |= devices & self.known()
            self._schedule.clocks.doubt_offsets(devices)
            self._failed_searches, self._next_search = 0, -np.inf

    def note_fault(self, fault: str) -> None:
        """A device that is far off can hide the others, or seem like samples that were lost."""
        if fault == "lost_samples":
            self._lost_bursts += 1
        if fault == "unheard" or self._lost_bursts > 1:
            self._schedule.clocks.doubt(self._exchange.transmitters.present())
            self._jumped[:] = False
            self._lost_bursts = 0

    def find_missing(self) -> None:
        """While other devices can send, the searches come at growing intervals."""
        placed = self._schedule.placed()
        heard_of_late = placed & (self.unheard_for < SEARCH_AFTER)
        missing = self._exchange.transmitters.present() & ~heard_of_late
        if not placed.any():
            for _ in range(_FIRST_SEARCHES):
                missing = self._search(missing)
                if not missing.any():
                    break
        elif missing.any() and self._schedule.now > self._next_search:
            self._search(missing)

    def _search(self, missing: Array) -> Array:
        """Return who is still missing."""
        exchange, schedule = self._exchange, self._schedule
        everyone, no_turns = np.ones(exchange.devices), np.zeros(exchange.devices)
        # A radio makes up for most of a jump by itself, so one search can do with the old model.
        near = self._jumped & (self._failed_searches == 0)
        if (unplaced := missing & ~schedule.placed() & ~near).any():
            schedule.place_roughly(unplaced)
        exchange.find_lead(
            lambda trial: exchange.send(trial, schedule.build(trial, everyone).starts, no_turns)
        )
        reach = min(FIRST_SEARCH * 2**self._failed_searches, WIDEST_SEARCH)
        burst = exchange.air.search(exchange.devices, exchange.next_serial(), reach)
        self._failed_searches = min(self._failed_searches + 1, 10)  # until it has found everyone
        # If this one is spoiled, a device that has jumped does not wait for the next.
        rest = schedule.now + min(2**self._failed_searches / 4, LONGEST_REST)
        self._next_search = -np.inf if near.any() else rest
        timing = schedule.build(burst, everyone)
        located = locate(exchange.hear(burst, timing.starts, no_turns), burst)
        self._next_search = rest
        if not located.heard.any():
            raise SpoiledBurstError("unheard", "no device's pilots were 6 dB above the noise")
        exchange.settle()

        # A newcomer can be timed only against a device that was never lost, if there is one.
        found, others = missing & located.heard, schedule.placed() & ~missing
        if not found.any() or (others.any() and not (others & located.heard).any()):
            return missing
        schedule.clocks.doubt(found & ~near)
        schedule.learn(timing, located)
        self._on_newcomers(found & ~(self.unheard_for < LOST_AFTER))
        self.unheard_for[found] = 0
        self._jumped &= ~found
        self.owed_soundings = _FIRST_SOUNDINGS if (found & ~near).any() else 1
        still_missing = missing & ~found
        if not still_missing.any():
            self._failed_searches = 0
        return still_missing
