"""The `[emulation]` table of a profile. Real radios ignore it."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Options, option
from ota_blocks.core.values import Choice, Flag, Real, Text, suggestion

DRIVER_FAULTS = (
    "no-images",
    "no-udev-rule",
    "in-use",
    "old-fpga",
    "small-buffers",
    "tv-driver",
    "old-firmware",
)
MOST_OTHER_USERS = 32


def _level(default: float, of: str) -> Any:
    return option(default, Real(-60, 80), f"Of {of}, over the weakest device's mean pilots.", "dB")


@dataclass(frozen=True)
class OtherUser(Options):
    kind: str = option(
        MISSING,
        Choice(("carrier", "fsk", "chirp")),
        "carrier: a tone. fsk: packets of 2 ms, 120 kHz wide. chirp: sweeps over 125 kHz as in "
        "LoRa, in packets of 100 ms.",
    )
    offset: float = option(
        0.0, Real(-1e8, 1e8), "Its centre, above `frequency`, with which it moves.", "Hz"
    )
    level: float = _level(10.0, "its signal")
    duty: float = option(1.0, Real(0, 1), "The share of the time for which it sends.")


class _OtherUsers:
    def parse(self, value: Any) -> tuple[OtherUser, ...]:
        if not isinstance(value, (list, tuple)) or not all(isinstance(v, OtherUser) for v in value):
            raise InputError("must be tables that begin with a line [[emulation.other_user]]")
        if len(value) > MOST_OTHER_USERS:
            raise InputError(f"must be at most {MOST_OTHER_USERS} tables")
        return tuple(value)


def _chance(of: str) -> Any:
    return option(0.0, Real(0, 1), f"The chance, for each burst, that {of}.")


def _unplugged(cable: str) -> Any:
    return option(None, Text(), f"The name of a radio whose {cable} is unplugged.")


@dataclass(frozen=True)
class Emulation(Options):
    snr: float = option(
        35.0, Real(-30, 100), "Of the weakest device's pilots, per symbol after the filter.", "dB"
    )
    gain_spread: float = option(
        10.0, Real(0, 80), "From the weakest device's mean path to the strongest's.", "dB"
    )
    receiver_peak: float = option(
        0.5, Real(1e-3, 10), "The peaks of the strongest pilots, over the receiver's full scale."
    )
    delay_spread: float = option(6.0, Real(0, 1000), "Devices are late by up to this.", "samples")
    rtl_error: float = option(50.0, Real(-200, 200), "The error of an RTL-SDR's crystal.", "ppm")
    crystal_error: float = option(
        2.0, Real(0, 200), "A USRP's own crystal is off by up to this.", "ppm"
    )
    warm_up: float = option(
        10.0,
        Real(0, 1e4),
        "A radio's own crystal first drifts by up to this, and settles within minutes.",
        "ppb/s",
    )
    room: bool = option(
        False, Flag(), "Antennas in a room take the cables' place, with multipath and fading."
    )
    room_speed: float = option(
        1.2,
        Real(0, 200),
        "How fast the room's reflectors move: 0.089 if it is quiet, 1.2 with people walking about.",
        "km/h",
    )
    reference_spread: float = option(
        0.0, Real(0, 100), "Give each radio a 10 MHz reference of its own, within ± this.", "ppm"
    )
    tuning_error: float = option(
        0.0, Real(0, 1e4), "Each transmitter is off by up to this, and does not say so.", "Hz"
    )
    phase_jitter: float = option(
        2.0, Real(0, 30), "The rms scatter of each LO's phase. It lasts about 1 ms.", "degrees"
    )
    iq_image: float = option(
        -35.0, Real(-200, -3), "Each mixer's mirror image of the signal, from IQ imbalance.", "dB"
    )
    lo_leakage: float = option(
        -50.0,
        Real(-200, -3),
        "The carrier that a transmitter leaks, over its full scale. A HackRF's is 20 dB stronger.",
        "dB",
    )
    compression: float = option(
        1.0, Real(0, 20), "The gain that a transmitter loses at full scale and top gain.", "dB"
    )
    isolation: float = option(
        55.0,
        Real(10, 200),
        "From a radio's transmitter to its own receiver. The cables' best path counts as 34 dB.",
        "dB",
    )
    host_time: float = option(
        3e-7, Real(0, 1e-4), "What a host takes to build or to decode one sample.", "s"
    )
    host_latency: float = option(
        0.005, Real(0, 1), "The median delay from a host's program to a radio, or back.", "s"
    )
    opening_time: float = option(
        0.0, Real(0, 600), "What each USRP takes to open. This wait is real.", "s"
    )
    driver_fault: str | None = option(
        None,
        Choice(DRIVER_FAULTS),
        f"The driver complains as the real one does. One of {', '.join(DRIVER_FAULTS)}.",
    )
    late: float = _chance("a transmitter is late")
    underflow: float = _chance("a transmitter underflows. A Pluto's or HackRF's clock then jumps")
    overflow: float = _chance("the receiver drops samples; a USRP then sends a new time tag")
    lost_samples: float = _chance("the receiver drops a few samples without a word")
    clipping: float = _chance("a spike drives the receiver into saturation")
    phase_jump: float = _chance("a transmitter's phase jumps")
    unplugged_reference: str | None = _unplugged("10 MHz cable")
    unplugged_pps: str | None = _unplugged("PPS cable")
    unplugged_antenna: str | None = _unplugged("antenna")
    rise_time: float = option(
        100e-6, Real(0, 0.01), "What a transmitter takes to reach its full power in a burst.", "s"
    )
    interference: float = option(
        0.0,
        Real(0, 1),
        "The chance, for each burst, that an FSK packet of 2 ms in our band meets it. In real "
        "time, and while the doctor listens, it is the chance of one in each 20 ms.",
    )
    interference_level: float = _level(10.0, "those packets")
    other_user: tuple[OtherUser, ...] = option(
        (), _OtherUsers(), "More users of the band, each in a table `[[emulation.other_user]]`."
    )
    cheap_crystal_error: float = option(
        25.0, Real(0, 200), "A Pluto's or a HackRF's crystal is off by up to this.", "ppm"
    )
    unreported: float = option(
        0.0,
        Real(0, 1),
        "The share of a Pluto's or a HackRF's underruns that neither it nor its host notices. In "
        "real time, any share makes its flag useless.",
    )
    real_time: bool = option(
        False, Flag(), "The air runs by the wall clock, and the receiver gets an endless stream."
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any], base: Path | None = None) -> dict[str, Any]:
        if isinstance(users := given.get("other_user"), list):
            given = {**given, "other_user": [_user(u, n) for n, u in enumerate(users, 1)]}
        return super().parse(given, base)

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"other_user": [user.as_dict() for user in self.other_user]}

    def check_names(self, radios: Collection[str]) -> None:
        for name in (self.unplugged_reference, self.unplugged_pps, self.unplugged_antenna):
            if name is not None and name not in radios:
                raise InputError(
                    f"[emulation]: no radio is named {name!r}. {suggestion(name, radios)}"
                )


def _user(table: Any, number: int) -> Any:
    with blaming(f"other_user {number}"):
        return OtherUser.from_mapping(table) if isinstance(table, dict) else table
