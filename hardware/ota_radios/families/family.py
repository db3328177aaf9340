"""What a family of radios declares. Its file ends with `FAMILY = Family(...)`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.droop import Resampler
from ota_blocks.station.capture import Listener

IN_USE = "Another program is using it. Close that program."


class RadioSettings(Protocol):
    """What a family may read of a `Radio`. The families check that class, so cannot import it."""

    @property
    def name(self) -> str: ...
    @property
    def model(self) -> str: ...
    @property
    def address(self) -> str: ...
    @property
    def gain(self) -> float: ...
    @property
    def channels(self) -> int: ...
    @property
    def antenna(self) -> str | None: ...
    @property
    def clock_source(self) -> str: ...
    @property
    def time_source(self) -> str: ...
    @property
    def transmits(self) -> bool: ...
    @property
    def unit(self) -> tuple[str | None, str]: ...
    @property
    def family(self) -> "Family": ...


class BenchSettings(Protocol):
    """What a family may read of a `Profile`."""

    @property
    def air(self) -> AirOptions: ...
    @property
    def radios(self) -> Sequence[RadioSettings]: ...
    @property
    def receiver(self) -> RadioSettings: ...
    def transmitter(self, name: str) -> RadioSettings: ...


class Model(NamedTuple):
    """What a model can do, as far as that is known without opening it."""

    channels: int
    """For transmitting. A model that only receives has none."""
    frequencies: tuple[float, float]
    """In Hz. Where daughterboards or tuners differ, the widest range."""
    transmit_gain: float
    receive_gain: float
    """The most, in dB."""
    sources: tuple[str, ...] = ("internal",)
    """Of the 10 MHz reference and the PPS."""
    crystal: float = 2.5
    """The most by which its own is off, in ppm."""
    least_transmit_gain: float = 0.0


class Queue(NamedTuple):
    """Of a transmitter that streams without a break, in samples."""

    block: int
    """What one write takes."""
    ahead: int
    """What is written but not yet sent, when a write returns."""

    @property
    def longest(self) -> int:
        """A burst must start so far ahead, since the next block may be filled already."""
        return self.ahead + self.block


@dataclass(frozen=True, eq=False)
class Family:
    """The last argument of the two openers is the emulator's stand-in, or None for real radios."""

    title: str
    """As in a sentence: "a USRP"."""
    models: Mapping[str, Model]
    check: Callable[[RadioSettings, Sequence[RadioSettings]], None]
    """Takes a radio and all of its bench. Raises an InputError for a wrong address or port."""
    rate_problem: Callable[[str, int], str]
    """Takes a model and a sample rate. Says which rates it has, if that is not among them."""
    open_receiver: Callable[[BenchSettings, Listener, Any], tuple[Any, int]] | None
    """Returns a source block, tuned, and its number of outputs. The first is listened to."""
    open_transmitter: Callable[[BenchSettings, RadioSettings, Any], tuple[Any, Any]] | None = None
    """Returns a sink block with gr-uhd's tags and messages, and its clock for a Device Source."""
    own_keys: tuple[str, ...] = ()
    """The keys of a profile that count for this family and not for all."""
    resamplers: Callable[[RadioSettings, int], tuple[Resampler, ...]] = lambda radio, rate: ()
    """The filters whose droop the transmitters must make up for."""
    known_lines: Mapping[str, str] = field(default_factory=dict)
    """Patterns of what its driver prints or raises, each with its cause and cure."""
    queue: Callable[[int], Queue] | None = None
    """Takes a sample rate. Only a family without timestamps, whose transmitters stream, has it."""
    own_address_cure: str = "Give each radio its own."
    """What to do if two of its radios have one address, and cannot be two channels of one."""


@contextmanager
def naming(radio: RadioSettings) -> Iterator[None]:
    """Turn whatever a driver raises into a LinkError that names the radio."""
    try:
        yield
    except LinkError as error:
        raise LinkError(f"radio {radio.name}: {error}") from None
    except (RuntimeError, ValueError, LookupError, OSError) as error:
        raise LinkError(
            f"radio {radio.name} ({radio.address}): {str(error).strip()}\nCheck its power, its "
            "cables and its entry in the profile, and that no other program has it open."
        ) from None
