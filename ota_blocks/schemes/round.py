"""What a scheme's methods are told about one round."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ota_blocks.channel.layout import per_symbol
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame_parts import RoundPlan
from ota_blocks.core.randomness import generator
from ota_blocks.schemes.memory import Memory


@dataclass(frozen=True)
class Round:
    """What a scheme's methods are told about one round, as their argument ``round``.

    Asking it for what this end of the link, or this backend, cannot know stops the link.
    """

    number: int
    """The round, from 0."""
    devices: int
    """K."""
    elements: int
    """D. With carry, it is the number of elements that this round sends."""
    symbols: int
    """S, the symbols that those elements take."""
    _seed: int
    _known: dict[str, Any] = field(default_factory=dict)

    def rng(self, purpose: str = "") -> np.random.Generator:
        """Return random numbers that are the same at the devices and at the base station.

        They depend on the run's seed, the round and the ``purpose``, and start anew at each call.
        For numbers that differ between devices, draw K rows.
        """
        return generator(self._seed, self.number, f"scheme {purpose}")

    @property
    def memory(self) -> Memory:
        """What the scheme remembers at this end of the link, as attributes by their declared names.

        Neither end can read the other's. See ``device_memory`` and ``station_memory``.
        """
        return self._look_up("memory", "declare it with device_memory() or station_memory()")

    @property
    def sending(self) -> Array:
        """(K,) booleans: who sends in this round. In ``transmit`` and ``receive``.

        It is refused if the round has several coherence blocks or subcarriers.
        """
        active = self._plan("sending").active
        if active.shape[1] > 1:
            raise InputError(
                "with block_symbols or subcarriers, a device may send some symbols and not others. "
                "Use round.sending_by_symbol, or leave block_symbols and subcarriers out"
            )
        return active[:, 0].copy()

    @property
    def sending_by_symbol(self) -> Array:
        """(K, S) booleans: who sends each symbol. It is ``sending`` for any round."""
        plan = self._plan("sending_by_symbol")
        active = per_symbol(plan.active, self.symbols, plan.block_length, plan.block_carriers)
        return np.broadcast_to(active, (len(active), self.symbols)).copy()

    @property
    def notes(self) -> dict[str, Any]:
        """The notes of the scheme's own plan, by name. In ``transmit`` and ``receive``."""
        notes = self._plan("notes").notes
        return _Notes({k: note.copy() if note.ndim else note.item() for k, note in notes.items()})

    @property
    def share(self) -> float:
        """Divide the sum by ``devices * share`` for the mean. Only in ``receive``.

        That makes up for silent devices. It is:

        - In simulation, an expected value: the chance p of being above the threshold, times the
          share of devices present. On the paper's channel p is exp(−t/σh²).
        - On radios, or in turn, this round's: the weight of those that send, over K.
        - With a plan of your own, the number of those that send, over K, as a mean over the
          coherence blocks. If all are equally likely to be chosen, that is unbiased at any weights.
        - With carry, 1, since a silent device sends its values later. It is less while a radio is
          lost.
        """
        return self._look_up("share", _IN_RECEIVE)

    @property
    def turnout(self) -> float:
        """What ``share`` would be if no device that is there were silent. Only in ``receive``.

        Use it in place of ``share`` if your scheme's silent devices keep their values for later.
        """
        return self._look_up("turnout", _IN_RECEIVE)

    @property
    def coherence(self) -> Array:
        """(S,) factors E[exp(jφ_s)], by which phase noise shrinks symbols. Only in ``receive``."""
        return np.array(self._look_up("coherence", _IN_RECEIVE))

    @property
    def thermal_noise(self) -> float:
        """The variance of the noise in ``total``. Only in ``receive``. Radios measure it."""
        return self._look_up(
            "thermal_noise", _NOT_MEASURED if "share" in self._known else _IN_RECEIVE
        )

    def _plan(self, wanted: str) -> RoundPlan:
        if "plan" not in self._known:
            raise InputError(f"round.{wanted} is not known here: {_AFTER_THE_PLAN}")
        return self._known["plan"]

    def _look_up(self, name: str, cure: str) -> Any:
        if name not in self._known:
            raise InputError(f"round.{name} is not known here: {cure}")
        return self._known[name]


class _Notes(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"the plan has no note {name!r}. It has {', '.join(self) or 'none'}")


_IN_RECEIVE = "only the base station knows it, so use it in receive"
_NOT_MEASURED = (
    "this flowgraph or recording does not state its noise. Estimate it from the symbols, or make "
    "it an option"
)
_AFTER_THE_PLAN = (
    "use it in transmit or receive, which follow the plan. In GRC, put a Sound Model block first"
)
