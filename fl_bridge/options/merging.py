"""A run's options from a config and from flags, which win."""

import logging
from pathlib import Path
from typing import Any

from fl_bridge.options.config_names import config_path
from fl_bridge.options.flags import flag_of
from fl_bridge.options.run import (
    RunOptions,
    channel_in,
    overridden,
    read_config,
    scheme_in,
    usual_options,
)
from ota_blocks.channel.cell import LOSS_OPTIONS
from ota_blocks.core.options import no_effect
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import shipped_channel_options
from ota_blocks.schemes.loading import load_scheme, shipped_schemes
from ota_blocks.schemes.option_names import NESTED, declared_by

log = logging.getLogger(__name__)


def merged(config: str | None, flags: dict[str, Any], resume: bool) -> dict[str, Any]:
    """The ``config`` is a path or a shipped one's name, and the ``flags`` are parsed."""
    from_file = {}
    if config:
        scheme = flags.get("scheme") or stored_scheme(None, flags.get("out") if resume else None)
        path = config_path(config)
        from_file = read_config(path, scheme, "connect" in flags, flags.get("channel"))
    of_channel = {} if "connect" in flags | from_file else _split_off_channel(from_file, flags)
    if "scheme" in flags and "scheme" in from_file and flags["scheme"] != from_file["scheme"]:
        from_file = _for_another_scheme(from_file, flags)
    if of_channel:
        from_file[NESTED] = from_file.get(NESTED, {}) | of_channel
    if flags.keys() & LOSS_OPTIONS:
        from_file = {name: value for name, value in from_file.items() if name not in LOSS_OPTIONS}
    return overridden(from_file, flags)


def stored_scheme(config: str | None, resumed: str | None) -> str | None:
    """Return the config's, or else that of the run in the folder that is ``resumed``."""
    named = (scheme_in(read_toml(file), file) for file in _files(config, resumed))
    return next(filter(None, named), None)


def stored_channel(config: str | None, resumed: str | None, scheme: str | None) -> str | None:
    files = _files(config, resumed)
    named = (channel_in(read_toml(file), file, declared_by(scheme)) for file in files)
    return next(filter(None, named), None)


def _files(config: str | None, resumed: str | None) -> list[Path]:
    names = [config and config_path(config), resumed and Path(resumed, "config.toml")]
    files = [Path(name).expanduser() for name in names if name]
    return [file for file in files if file.is_file()]


def _split_off_channel(config: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Take the options of a user's channel out of the config. Return those that still count."""
    old, new = config.get("channel"), flags.get("channel", config.get("channel"))
    nested_options = config.get(NESTED, {})
    names = declared_by(None, old or new) & nested_options.keys()
    own = {name: nested_options.pop(name) for name in names}
    for name in sorted(own.keys() - declared_by(None, new)):
        log.warning("%s", no_effect(name, own.pop(name), f"the config's channel, {old}"))
    return own


def _for_another_scheme(config: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Leave out what the flag's scheme lacks, and warn of what it inherits unasked."""
    old, new = config["scheme"], flags["scheme"]
    theirs = {name: known.default for name, known in load_scheme(new).definitions().items()}
    usual = usual_options(shipped_schemes()[old]) if old in shipped_schemes() else {}
    fields = {*RunOptions.__dataclass_fields__, *shipped_channel_options()} - {NESTED}
    ours = {name: value for name, value in config.items() if name in fields}
    inherited = {k: v for k, v in config.items() if k not in {*fields, NESTED}}
    inherited |= config.get(NESTED, {})
    typed = flags.get(NESTED, flags)

    for name, value in inherited.items():
        if name not in theirs and value != usual.get(name):
            log.warning("%s", no_effect(name, value, f"the config's scheme, {old}"))
        elif name in theirs and name not in typed and value != theirs[name]:
            _warn_of_kept(name, value, theirs[name], old, new)
    step = load_scheme(new).usual_step
    if "learning_rate" not in flags and ours.get("learning_rate", step) != step:
        _warn_of_kept("learning_rate", ours["learning_rate"], step, old, new)
    kept = {name: value for name, value in inherited.items() if name in theirs}
    return ours | ({NESTED: kept} if is_factory(new) else kept)


def _warn_of_kept(name: str, value: object, usual: object, old: str, new: str) -> None:
    log.warning(
        "%s",
        f"{name} = {value} is kept from the config, which is for the scheme {old}. To give {new} "
        f"its usual one, add {flag_of(name)} {usual}.",
    )
