"""Refusing a bench that its radios cannot run, before any of them is opened."""

from collections.abc import Sequence
from itertools import combinations

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.neighbours import MOST_OFFSET
from ota_radios.radio import Radio

MOST_DEVICES = 64
_CABLED = ("external", "mimo")


def check_bench(air: AirOptions, radios: Sequence[Radio]) -> None:
    transmitters = [radio for radio in radios if radio.transmits]
    if not transmitters or len(radios) - len(transmitters) != 1:
        raise InputError(
            'a bench needs one [[radio]] with role = "base-station" and at least one with role = '
            f'"device", and this has {len(radios) - len(transmitters)} and {len(transmitters)}'
        )
    if sum(radio.channels for radio in transmitters) > MOST_DEVICES:
        raise InputError(f"a bench can have at most {MOST_DEVICES} devices")
    for radio in radios:
        with blaming(f"radio {radio.name}"):
            radio.family.check(radio, radios)
            _check_radio(air, radio)
    for one, other in combinations(radios, 2):
        with blaming(f"radios {one.name} and {other.name}"):
            _check_pair(one, other)
            _check_crystals(air, one, other)


def run_free(radios: Sequence[Radio]) -> bool:
    """Whether the transmitters lack a shared reference or a shared time."""
    transmitters = [radio for radio in radios if radio.transmits]
    if any(radio.streams for radio in transmitters):
        return True  # even alone, as an underrun moves its time
    slaves = [r for r in transmitters if r.clock_source == r.time_source == "mimo"]
    if len(slaves) == 1 and [radio.model for radio in transmitters] == ["n210", "n210"]:
        return False  # the slave takes both from its master
    sources = {source for r in transmitters for source in (r.clock_source, r.time_source)}
    return len(transmitters) > 1 and not sources <= set(_CABLED)


def _check_radio(air: AirOptions, radio: Radio) -> None:
    model, kind = radio.limits, radio.model.upper()
    if radio.transmits and not model.channels:
        raise InputError(f"the {kind} cannot transmit. It can be the base station.")
    if radio.channels > (most := model.channels if radio.transmits else 1):
        raise InputError(f"channels must be at most {most} for a {radio.role} on the {kind}")
    lowest, highest = model.frequencies
    if not lowest <= air.tuning <= air.frequency <= highest:
        raise InputError(
            f"the {kind} covers {lowest / 1e6:g} to {highest / 1e6:g} MHz, and would be tuned to "
            f"{air.tuning / 1e6:g} MHz. Change frequency, which is in Hz."
        )
    if rates := radio.family.rate_problem(radio.model, air.sample_rate):
        raise InputError(
            f"the {kind} cannot run at {air.sample_rate:,} S/s, but at {rates}. "
            "sample_rate = 1e6 suits every model."
        )
    if radio.gain > (most_gain := model.transmit_gain if radio.transmits else model.receive_gain):
        raise InputError(f"gain must be at most {most_gain:g} dB for a {radio.role} on the {kind}")
    if radio.gain < (least_gain := model.least_transmit_gain * radio.transmits):
        raise InputError(
            f"gain must be at least {least_gain:g} dB for a {radio.role} on the {kind}"
        )
    for source in (radio.clock_source, radio.time_source):
        if source not in model.sources:
            raise InputError(f"the {kind} has no source {source}, only {', '.join(model.sources)}")


def _check_pair(one: Radio, other: Radio) -> None:
    if one.name == other.name:
        raise InputError("each radio needs a name of its own")
    if one.unit != other.unit:
        return
    if one.role == other.role:
        cure = "For two devices on one radio, list it once with channels = 2."
        if one.limits.channels < 2:
            cure = one.family.own_address_cure
        raise InputError(f"they have one address. {cure}")
    for key in ("model", "clock_source", "time_source"):
        if getattr(one, key) != getattr(other, key):
            raise InputError(f"they have one address, so they need the same {key}")


def _check_crystals(air: AirOptions, one: Radio, other: Radio) -> None:
    """Only where one is a Pluto or a HackRF, whose crystals are not compensated."""
    if one.unit == other.unit or not (one.family.queue or other.family.queue):
        return
    error = (one.limits.crystal + other.limits.crystal) * 1e-6
    if error * air.frequency > (most := MOST_OFFSET * air.sample_rate):
        raise InputError(
            f"their crystals can put their carriers {error * air.frequency / 1e3:.0f} kHz apart, "
            f"and a burst is found only within {most / 1e3:.0f} kHz. Use a frequency below "
            f"{most / error // 1e6:.0f} MHz, or a higher sample_rate."
        )
