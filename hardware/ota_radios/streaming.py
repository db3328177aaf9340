"""An import path that generated flowgraphs use."""

from typing import Any

from ota_blocks.core.errors import InputError
from ota_blocks.station.capture import Listener
from ota_radios.families import pluto
from ota_radios.profile import Profile


def open_streaming_sink(profile: Profile, name: str) -> Any:
    """Return the sink of a Pluto or a HackRF. Its `sender` is the radio for a Device Source."""
    radio = profile.transmitter(name)
    if not radio.streams or not radio.family.open_transmitter:
        raise InputError(f"radio {name} is a {radio.model}, which needs gr-uhd's sink")
    return radio.family.open_transmitter(profile, radio, None)[0]


def open_pluto_source(profile: Profile, station: Listener) -> Any:
    """Return the source of a base station that is a Pluto."""
    if profile.receiver.family is not pluto.FAMILY:
        raise InputError(f"the profile's base station is a {profile.receiver.model}, not a pluto")
    return pluto.open_receiver(profile, station, None)[0]
