"""What a scheme's methods are told about one round."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator
from ota_blocks.schemes.memory import Memory


@dataclass(frozen=True)
class Round:
    number: int
    devices: int
    elements: int
    """D. With carry, it is the number of elements that this round sends."""
    symbols: int
    _seed: int
    _known: dict[str, Any] = field(default_factory=dict)

    def rng(self, purpose: str = "") -> np.random.Generator:
        """Return random numbers that are the same at the devices and at the base station.

        They depend on the run's seed, the round and the ``purpose``, and start anew at each call.
        """
        return generator(self._seed, self.number, f"scheme {purpose}")

    @property
    def memory(self) -> Memory:
        """What the scheme remembers at this end of the link."""
        return self._look_up("memory", "declare it with device_memory() or station_memory()")

    @property
    def sending(self) -> Array:
        """(K,) whether each device sends in this round."""
        return self._look_up("sending", _AFTER_THE_PLAN).any(axis=1)

    @property
    def notes(self) -> dict[str, Any]:
        """The notes of the scheme's own plan."""
        notes = self._look_up("notes", _AFTER_THE_PLAN)
        return {name: note.copy() if note.ndim else note.item() for name, note in notes.items()}

    @property
    def share(self) -> float:
        """Divide the sum by ``devices * share`` for the mean: silent devices are made up for."""
        return self._look_up("share", _IN_RECEIVE)

    @property
    def turnout(self) -> float:
        """Like ``share``, for a scheme whose silent devices keep their values for later."""
        return self._look_up("turnout", _IN_RECEIVE)

    @property
    def coherence(self) -> Array:
        """(S,) factors E[exp(jφ_s)], by which phase noise shrinks symbols."""
        return np.array(self._look_up("coherence", _IN_RECEIVE))

    @property
    def thermal_noise(self) -> float:
        """The variance of the noise in ``total``, in simulation."""
        return self._look_up(
            "thermal_noise", _IN_A_MODEL if "share" in self._known else _IN_RECEIVE
        )

    def _look_up(self, name: str, cure: str) -> Any:
        if name not in self._known:
            raise InputError(f"round.{name} is not known here: {cure}")
        return self._known[name]


_IN_RECEIVE = "only the base station knows it, so use it in receive"
_IN_A_MODEL = (
    "this backend cannot give what only a channel model knows. Estimate it from the symbols, or "
    "make it an option"
)
_AFTER_THE_PLAN = (
    "use it in transmit or receive, which follow the plan. In GRC, put a Sound Model block first"
)
