"""What is kept from round to round: carry's buffers, a scheme's memory, and the downlink."""

from typing import Generic, TypeVar

State = TypeVar("State")


class Kept(Generic[State]):
    """What a round writes counts only once a later round begins.

    So a round that failed, or is run again, starts from the same state, and a checkpoint after a
    failed round does not hold it. A state is replaced, and never changed in place.
    """

    def __init__(self, state: State) -> None:
        self._before = self._after = state
        self._last_round = -1

    def at_start_of(self, round_number: int) -> State:
        return self._before if round_number == self._last_round else self._after

    def write(self, round_number: int, state: State) -> None:
        self._before = self.at_start_of(round_number)
        self._after, self._last_round = state, round_number
