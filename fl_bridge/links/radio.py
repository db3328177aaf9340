"""The backends ``radios`` and ``emulated``: a flowgraph with a profile's radios in it."""

import logging
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.flowgraph import FlowgraphLink
from fl_bridge.links.nodes import NodeLink, check_fits_nodes
from fl_bridge.links.orders import OwnOrder
from fl_bridge.links.radio_process import RadioProcess
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import log as idle_log
from ota_blocks.core.values import is_factory, suggestion
from ota_blocks.link_options import SIMULATION_ONLY, LinkOptions
from ota_blocks.schemes.option_names import NESTED
from ota_blocks.station.recorder import DATA, META
from ota_blocks.station.side_channel.registry import OPENING_SECONDS
from ota_blocks.station.stages import check_fits_radios
from ota_radios.idle_keys import idle_keys
from ota_radios.keys import address_for
from ota_radios.network import TRAINING_HOST
from ota_radios.profile import SHIPPED_PROFILES, Profile, load_profile
from ota_radios.radio_options import RadioOptions

log = logging.getLogger(__name__)


def open_radio_link(
    backend: str,
    keywords: dict[str, Any],
    probe: bool = False,
    own_order: OwnOrder | None = None,
    recipe: Fields | None = None,
    listens_first: bool = False,
) -> FlowgraphLink:
    """With ``probe``, the link gives back what arrives of the symbols, and no estimate.

    The ``recipe`` is for nodes that learn from a data set. If it ``listens_first``, the link's
    ``about`` has the band as it was before anything was sent.
    """
    options, profile, radio = settle(backend, keywords)
    check_fits_radios(options.make_scheme(), profile.air.free and not probe)
    if radio.learns_on_nodes:
        check_fits_nodes(profile, options.permutation, own_order)
    hub = None
    if profile.nodes:
        hub = address_for(profile, TRAINING_HOST)._replace(session=secrets.token_hex(8))
        log.info(
            "Waiting up to %.0f s at %s for these nodes: %s.",
            profile.network.wait,
            hub.endpoint,
            ", ".join(profile.nodes),
        )
    is_real = BACKENDS[backend].is_real
    extra: dict[str, Any] = {
        "is_real": is_real,
        "profile": profile.as_dict(),
        "radios": radio.as_dict(),
    }
    extra |= {"hub": hub, "probe": probe, "recipe": recipe, "listens_first": listens_first}
    for warning in idle_keys(profile, is_real):
        idle_log.warning("%s", warning)  # which a sweep's points silence
    radio.warn_of_idle(keywords)
    options.warn_of_idle(keywords)
    opening = OPENING_SECONDS * sum(bool(each.node) for each in profile.radios)
    patience = profile.network.wait * bool(hub) + opening + 2 * profile.air.timeout
    kind = FlowgraphLink
    if radio.learns_on_nodes:  # their programs may connect later than their radios
        kind, patience = NodeLink, patience + profile.network.wait
    is_live = profile.emulation.real_time and not is_real
    air = start_live_air(profile, options, radio.driver_log) if is_live else None
    extra["live_air"] = air and air.endpoint
    try:
        link = kind.launch(
            "ota_radios.flowgraph", backend, options, extra, patience, radio.driver_log
        )
    except BaseException:
        if air:
            air.stop()
        raise
    link.live_air = air
    return link


def start_live_air(profile: Profile, options: LinkOptions, log_path: str | None) -> RadioProcess:
    max_bytes = profile.air.message_limit(profile.devices, options.symbols_sent())
    given = {"profile": profile.as_dict(), "seed": options.seed, "max_bytes": max_bytes}
    return RadioProcess("ota_radios.real_time", given, log_path)


def settle(backend: str, keywords: dict[str, Any]) -> tuple[LinkOptions, Profile, RadioOptions]:
    extra = RadioOptions.definitions()
    known = [*LinkOptions.definitions(), *extra]
    if not is_factory(str(keywords.get("scheme"))):
        for name in keywords.keys() - {*known, NESTED}:
            raise InputError(f"unknown option {name!r}. {suggestion(name, known)}")
    radio = RadioOptions.from_mapping({k: v for k, v in keywords.items() if k in extra})
    given = LinkOptions.parse({k: v for k, v in keywords.items() if k not in extra})
    if radio.profile is None:
        raise InputError(
            f"the backend {backend} needs a profile of the bench: give --profile a file, or one "
            f"of {', '.join(SHIPPED_PROFILES)}. `ota-fl profile NAME` prints one to edit."
        )
    profile = load_profile(radio.profile)
    if BACKENDS[backend].is_real:
        profile.require_addresses()
    if given.get("devices", profile.devices) != profile.devices:
        raise InputError(
            f"the profile has {profile.devices} devices, not {given['devices']}. Leave devices "
            "out, or change the profile's radios."
        )
    for name in SIMULATION_ONLY:
        if name in given and given[name] != getattr(LinkOptions, name):
            gains = "On radios the profile's gains set the power. " if name == "snr" else ""
            raise InputError(
                f"{name} belongs to the channel model, which the backend {backend} does not use. "
                f"{gains}Leave it out, or use the backend sim."
            )
    if radio.recording:
        stem = radio.recording.removesuffix(META).removesuffix(DATA)
        for file in filter(Path.exists, (Path(stem + META), Path(stem + DATA))):
            raise InputError(f"{file} exists already. Record under another name.")
        radio = replace(radio, recording=stem)
    defaults = {"devices": profile.devices, "phase_noise": 0.0}
    options = LinkOptions.from_mapping(defaults | given).settled()
    return options, profile, radio
