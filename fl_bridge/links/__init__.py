"""Links: the one seam between a training loop and whatever adds its gradients up."""

from typing import Any

from fl_bridge.links.backends import BACKEND_NAMES, BACKENDS
from fl_bridge.links.flowgraph import FlowgraphLink
from fl_bridge.links.in_process import InProcessLink
from fl_bridge.links.link import Link
from fl_bridge.links.own_order import OwnOrder
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import LinkOptions, blaming
from ota_radios.radio_options import RadioOptions


def open_link(backend: str = "sim", *, connect: str | None = None, **options: Any) -> Link:
    """Open a link that estimates the mean of K devices' gradients over the air.

    ``sim`` starts a GNU Radio flowgraph, or with ``connect`` uses one that listens at that
    endpoint. ``numpy`` gives the same numbers without GNU Radio. ``usrp`` and ``emulated`` take a
    ``profile``. ``permutation`` may be your own function. ``docs/options.md`` lists
    the other keywords.

    >>> with open_link("numpy", devices=2, dimension=3, phase_noise="high") as link:
    ...     link.aggregate([[1, 2, 3], [3, 2, 1]]).shape
    (3,)
    """
    with blaming(f"backend {backend!r}"):
        backend = BACKEND_NAMES.parse(backend)
    if connect is not None and backend == "numpy":
        raise InputError("connect needs the backend sim, usrp or emulated, not numpy")
    own_order = OwnOrder.of(options.get("permutation"))
    if own_order:
        options["permutation"] = own_order.name
    link = _open(backend, connect, options)
    link._own_order = own_order
    if connect is None:
        link.options.warn_of_idle(options)
    return link


def _open(backend: str, connect: str | None, options: dict[str, Any]) -> Link:
    if BACKENDS[backend].on_radios and connect is None:
        from fl_bridge.links.radio import open_radio_link

        return open_radio_link(backend, options)
    for name, definition in RadioOptions.definitions().items():
        if options.pop(name, definition.default) != definition.default:
            instead = backend if connect is None else "a flowgraph that is running already"
            raise InputError(f"{name} needs the backend usrp or emulated, not {instead}")
    wanted = LinkOptions.from_mapping(options)
    if backend == "numpy":
        return InProcessLink(wanted)
    if connect is not None:
        return FlowgraphLink.connect(connect, backend, wanted, asked_for=options)
    return FlowgraphLink.launch("ota_blocks.blocks.simulation", backend, wanted.as_dict())
