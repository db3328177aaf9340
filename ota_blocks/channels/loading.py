"""Finding a channel by its name or its file, and saying which it is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.trace import SUFFIX, Trace
from ota_blocks.core.catalogue import Catalogue, Origin
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option
from ota_blocks.core.values import NameOrFactory, is_factory

_CHANNELS: Catalogue[Channel] = Catalogue(Channel, unlisted=["trace"])


@dataclass(frozen=True)
class ChannelName(NameOrFactory):
    """A shipped channel, a user's class, or a trace."""

    paths: bool = True

    def parse(self, value: Any, base: Path | None = None) -> str:
        name = super().parse(value, base)
        if name in self.names or is_factory(name) or is_trace(name):
            return name
        raise InputError(f"must be {', '.join(self.names)}, a trace's {SUFFIX} or file.py:Class")


def is_trace(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def shipped_channels() -> dict[str, type[Channel]]:
    return _CHANNELS.shipped


def channel_names() -> ChannelName:
    return ChannelName(tuple(shipped_channels()))


def channel_definitions(name: str) -> dict[str, Option]:
    """Return a channel's options. This runs a user's file, and reads no trace."""
    return {} if is_trace(name) else _CHANNELS.load(name).definitions()


def make_channel(channel: str | type[Channel], /, **options: Any) -> Channel:
    """Return a channel with these options, from its name, its class or a trace's path."""
    if isinstance(channel, type):
        return _CHANNELS.make(channel, options)
    with blaming(f"channel {channel!r}"):
        name = channel_names().parse(channel)
    if not is_trace(name):
        return _CHANNELS.make(name, options)
    if options:
        raise InputError(f"a trace has no option {next(iter(options))}")
    return Trace(name)


def channel_origin(channel: type[Channel] | Channel) -> Origin:
    return channel.origin if isinstance(channel, Trace) else _CHANNELS.origin_of(channel)
