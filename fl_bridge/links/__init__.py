"""Links: the one seam between a training loop and whatever adds its gradients up."""

import os
from collections.abc import Callable
from typing import Any

from fl_bridge.links.backends import BACKEND_NAMES, BACKENDS
from fl_bridge.links.flowgraph import FlowgraphLink, needs_a_file
from fl_bridge.links.in_process import InProcessLink
from fl_bridge.links.link import Link
from fl_bridge.links.orders import OwnOrder
from fl_bridge.links.radio_process import IS_CHILD
from ota_blocks.bridge.wire import Fields
from ota_blocks.channels.channel import Channel
from ota_blocks.channels.loading import channel_origin
from ota_blocks.core.catalogue import Origin
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.live_objects import in_memory
from ota_blocks.core.options import HasOptions
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.loading import origin_of
from ota_blocks.schemes.option_names import PREFIX, marked_in, nested
from ota_blocks.schemes.scheme import Scheme
from ota_radios.radio_options import RadioOptions


def open_link(backend: str = "sim", *, connect: str | None = None, **options: Any) -> Link:
    """Open a link that estimates the mean of K devices' gradients over the air.

    ``sim`` starts a GNU Radio flowgraph, or with ``connect`` uses one that listens at that
    endpoint. ``numpy`` gives the same numbers without GNU Radio. ``radios`` (also called
    ``usrp``) and ``emulated`` take a ``profile``, and with ``learn_on="nodes"`` give a link that
    has ``collect`` in place of ``aggregate``.

    ``devices`` is K, and ``dimension`` the number of elements in a gradient. ``permutation`` may be
    your own function. ``scheme`` and ``channel`` may be your own classes, whose options are then
    keywords too, or instances with their options. ``docs/reference/options.md`` lists the others.

    Raises ``ValueError`` for a bad option, and ``LinkError`` if the radio side does not start.

    >>> with open_link("numpy", devices=2, dimension=3, phase_noise="high") as link:
    ...     link.aggregate([[1, 2, 3], [3, 2, 1]]).shape
    (3,)
    """
    return open_link_for(backend, connect, options)


def open_link_for(
    backend: str, connect: str | None, options: dict[str, Any], recipe: Fields | None = None
) -> Link:
    """As :func:`open_link`. The ``recipe`` tells nodes with a data set what to learn."""
    with blaming(f"backend {backend!r}"):
        backend = BACKEND_NAMES.parse(backend)
    if connect is not None and backend == "numpy":
        raise InputError("connect needs the backend sim, radios or emulated, not numpy")
    if os.environ.get(IS_CHILD):
        raise InputError(
            "a scheme's file opens a link while the flowgraph loads it. Move that code under "
            '`if __name__ == "__main__":`.'
        )
    options = _by_name(options, "scheme", Scheme, origin_of)
    for key in ("channel", PREFIX + "channel"):
        options = _by_name(options, key, Channel, channel_origin)
    options = nested(options, marked_in(options) if connect is not None else None)
    own_order = OwnOrder.of(options.get("permutation"))
    if own_order:
        options["permutation"] = own_order.name
    link = _open(backend, connect, options, own_order, recipe)
    link._orders.own = own_order
    return link


def check_fits_backend(backend: str, options: dict[str, Any]) -> None:
    """Refuse, before a study starts, parsed options with which no link would open."""
    if backend == "numpy" or "connect" in options:
        return
    for kind in in_memory({name: options.get(name) for name in ("scheme", "channel")}):
        raise needs_a_file(backend, kind)
    if BACKENDS[backend].on_radios:
        from fl_bridge.links.radio import settle

        settle(backend, options)


def _by_name(
    options: dict[str, Any], key: str, base: type[HasOptions], origin: Callable[[Any], Origin]
) -> dict[str, Any]:
    """Replace a class or an instance of ``base`` by its name, and add an instance's options."""
    given = options.get(key)
    if isinstance(given, base):
        return given.as_dict() | options | {key: origin(given).name}
    if isinstance(given, type) and issubclass(given, base):
        return options | {key: origin(given).name}
    return options


def _open(
    backend: str,
    connect: str | None,
    options: dict[str, Any],
    own_order: OwnOrder | None,
    recipe: Fields | None,
) -> Link:
    if BACKENDS[backend].on_radios and connect is None:
        from fl_bridge.links.radio import open_radio_link

        return open_radio_link(backend, options, own_order=own_order, recipe=recipe)
    for name, definition in RadioOptions.definitions().items():
        if options.pop(name, definition.default) != definition.default:
            if connect is not None:
                raise InputError(f"with connect, the flowgraph decides {name}. Leave one out.")
            raise InputError(f"{name} needs the backend radios or emulated, not {backend}")
    wanted = LinkOptions.from_mapping(options)
    if connect is not None:
        return FlowgraphLink.connect(connect, backend, wanted, asked_for=options)
    wanted = wanted.settled()
    wanted.warn_of_idle(options)
    if backend == "numpy":
        return InProcessLink(wanted)
    return FlowgraphLink.launch("ota_blocks.blocks.simulation", backend, wanted)
