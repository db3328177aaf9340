"""Drawing the random numbers of several rounds at once."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

Drawn = TypeVar("Drawn")
_MOST_VALUES, _MOST_ROUNDS = 2**15, 32


class DrawnAhead(Generic[Drawn]):
    """For a small round, calling NumPy takes longer than its arithmetic. So rounds share calls.

    ``draw(rounds, *settings)`` gives an item of ``size`` values for each round of a range. An item
    is handed out only once, so its taker may overwrite it.
    """

    def __init__(self, draw: Callable[..., Iterable[Drawn]], size: int) -> None:
        self._draw = draw
        self.rounds_at_once = max(1, min(_MOST_VALUES // size, _MOST_ROUNDS))
        self._settings: tuple[Any, ...] = ()
        self._by_round: dict[int, Drawn] = {}

    def take(self, round_number: int, *settings: Any) -> Drawn:
        if settings != self._settings or round_number not in self._by_round:
            self.prepare(range(round_number, round_number + self.rounds_at_once), *settings)
        return self._by_round.pop(round_number)

    def prepare(self, rounds: range, *settings: Any) -> None:
        """Draw these rounds now, in place of any others."""
        self._by_round = dict(zip(rounds, self._draw(rounds, *settings), strict=True))
        self._settings = settings
