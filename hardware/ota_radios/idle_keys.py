"""The keys that a profile sets in vain. They get a warning, since the bench works all the same."""

from collections.abc import Iterator

from ota_blocks.core.options import no_effect
from ota_radios.families import usrp
from ota_radios.profile import Profile
from ota_radios.radio import families_with

_A_NODE = 'a [[radio]] that has node = "NAME"'
_A_REFERENCE = 'clock_source = "external"'
# Shipped profiles set these, and serve both backends.
_SCENERY = ("room", "snr", "receiver_peak", "interference")
# In real time the hosts are real, and so is what they lose.
_MODELLED = ("host_time", "host_latency", "overflow", "lost_samples", "clipping")


def idle_keys(profile: Profile, is_real: bool) -> Iterator[str]:
    """Yield a warning for each key that has no effect, with what would make it count."""
    clocked = _clocked_units(profile)
    for radio in profile.radios:
        yield from (f"radio {radio.name}: {warning}" for warning in radio.idle().values())
        if radio.time_source != "internal" and radio.unit not in clocked:
            need = "two or more transmitting radios that all share a clock, and only for those"
            yield f"radio {radio.name}: {no_effect('time_source', radio.time_source, need)}"
    if profile.air.free and "share_tolerance" in profile.air.changed():
        yield no_effect("share_tolerance", profile.air.share_tolerance, "a shared clock")

    unmet = {
        "network": {} if profile.nodes else dict.fromkeys(profile.network.definitions(), _A_NODE),
        "emulation": _unmet_in_emulation(profile, is_real),
    }
    for table, needs in unmet.items():
        options = getattr(profile, table)
        for key, need in needs.items():
            if key in options.changed() or (table, key) in profile.written:
                yield f"[{table}]: {no_effect(key, getattr(options, key), need)}"


def _unmet_in_emulation(profile: Profile, is_real: bool) -> dict[str, str]:
    emulation, clocked = profile.emulation, _clocked_units(profile)
    if is_real:
        return {key: "--backend emulated" for key in emulation.changed() if key not in _SCENERY}
    locked = [r.name for r in profile.radios if r.clock_source != "internal"]
    timed = [r.name for r in profile.radios if r.unit in clocked]
    has_dongle = any("rtl_error" in radio.family.own_keys for radio in profile.radios)
    usrps = [radio for radio in profile.radios if radio.family is usrp.FAMILY]
    has_cheap = any("cheap_crystal_error" in radio.family.own_keys for radio in profile.radios)
    streams, cheap = any(r.streams for r in profile.radios), families_with("cheap_crystal_error")
    has_own_crystal = any(radio.clock_source == "internal" for radio in usrps)
    needs = {
        "rtl_error": (has_dongle, families_with("rtl_error")),
        "crystal_error": (has_own_crystal, "a USRP on its internal clock"),
        "cheap_crystal_error": (has_cheap, cheap),
        "unreported": (streams and emulation.underflow > 0, f"{cheap}, and underflow above 0"),
        "rise_time": (any(radio.transmits for radio in usrps), "a USRP that sends"),
        "warm_up": (has_own_crystal or has_dongle or has_cheap, "a radio on its internal clock"),
        "interference_level": (emulation.interference > 0, "interference above 0"),
        **dict.fromkeys(_MODELLED, (not emulation.real_time, "real_time = false")),
        "room_speed": (emulation.room, "room = true"),
        "isolation": (
            any(radio.unit == profile.receiver.unit for radio in profile.transmitters),
            "a radio that both sends and receives",
        ),
        "driver_fault": {
            "tv-driver": (has_dongle, families_with("rtl_error")),
            "old-firmware": (streams, cheap),
            "in-use": (bool(usrps) or has_cheap, f"a USRP or {cheap}"),
            "no-udev-rule": (bool(usrps) or has_dongle, "a USRP or an RTL-SDR"),
        }.get(emulation.driver_fault or "", (bool(usrps), "a USRP")),
        "gain_spread": (profile.devices > 1, "two or more devices"),
        "reference_spread": (bool(locked), f"a radio that has {_A_REFERENCE}"),
        "unplugged_reference": (
            emulation.unplugged_reference in locked,
            f"the name of a radio that has {_A_REFERENCE}",
        ),
        "unplugged_pps": (
            emulation.unplugged_pps in timed,
            "the name of a transmitting radio, on a bench that has several",
        ),
    }
    return {key: need for key, (is_met, need) in needs.items() if not is_met}


def _clocked_units(profile: Profile) -> set[object]:
    """The radios whose clocks are set at a PPS edge. A receiver finds bursts by their preamble."""
    units: set[object] = {radio.unit for radio in profile.transmitters}
    return units if len(units) > 1 and not profile.air.free else set()
