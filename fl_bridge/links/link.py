"""What every link does, whatever is behind it."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.inputs import checked_gradients, checked_weights, in_kind
from fl_bridge.links.orders import Orders
from ota_blocks.bridge.protocol import SETTINGS_GROUPS, Answer, prefixed
from ota_blocks.bridge.wire import Kind, Message
from ota_blocks.channel.tally import TALLY, figures_of
from ota_blocks.core.arrays import Array, is_finite
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.frame import DOWNLINK_PREFIX, STATE_PREFIX
from ota_blocks.core.kept import Kept
from ota_blocks.core.options import no_idle_warnings
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import NESTED, flattened
from ota_blocks.schemes.scheme import USUAL_STEP
from ota_blocks.selection.permutation import checked_order

SomeLink = TypeVar("SomeLink", bound="Link")
_NO_SYMBOLS = np.zeros(0, np.complex64)

log = logging.getLogger(__name__)


class Link(ABC):
    """Estimates the mean of the devices' gradients, one round for each call of ``aggregate``.

    ``open_link`` makes one. Use it in a ``with`` statement, or call ``close``. A bad argument
    raises ``ValueError``, and the link stays usable. A failure on the radio side raises
    ``LinkError``.
    """

    backend: str
    """What really adds the gradients up. With ``connect``, it is the flowgraph's own answer."""
    settings: dict[str, Any]
    """The options in force, and no others. A flowgraph's sliders change them."""
    options: LinkOptions
    """The settings as attributes, with the defaults of those that are not in force."""
    round: int
    """The number of the next round, from 0."""
    report: dict[str, float]
    """Figures of the last round, such as ``devices_active`` and ``symbols``."""
    carried: Array | None
    """With carry, the indices of the elements that the last round sent.

    The estimate's other elements are 0. Without carry it is ``None``.
    """
    received: Array
    """Up to 256 of the symbols that the base station got in the last round, evenly spaced."""
    warnings: list[str]
    """What the radio side had to say about the last call. It is logged too."""
    scheme_sha256: str
    """The hash of your scheme's file, as the radio side loaded it."""
    channel_sha256: str
    """The hash of your channel's file, or of a trace, as the radio side loaded it."""
    usual_step: float
    """The learning rate that suits the scheme: 0.01, or 0.001 if it estimates signs."""
    versions: dict[str, str]
    """The versions of the radio side's libraries."""

    def __init__(self, backend: str, settings: dict[str, Any]) -> None:
        """The ``settings`` hold until the radio side states others."""
        self.backend = backend
        self.settings = self._unless_stated = settings
        self.options = LinkOptions.from_mapping(settings)
        self.round = 0
        self.report = {}
        self.carried = None
        self.received = _NO_SYMBOLS
        self.warnings = []
        self.versions = {}
        self._elements = self.options.dimension
        self._orders = Orders()
        self.scheme_sha256 = self.channel_sha256 = ""
        self._placement: dict[str, list[float]] = {}
        self._stated: dict[str, dict[str, Any]] = {}
        self._unknown: dict[str, Any] = {}
        self._downlink: Kept[dict[str, Array]] = Kept({})
        self._news: dict[str, Any] = {}
        self._takes_weights, self._declares_a_bias = "", False
        self._shows_devices = False
        self._last_by_device: Array | None = None
        """For the window of ``--live``, which sets the flag: see ``Telemetry.by_device``."""
        self._serial = 0
        self._closed = False

    @property
    def on_radios(self) -> bool:
        """Whether the sum is formed by radios, real or emulated, and not by a channel model."""
        return BACKENDS[self.backend].on_radios

    @property
    def is_unbiased(self) -> bool:
        """Whether the scheme's estimate is right on average, without phase noise. Signs are not."""
        return self.takes_weights and not self._declares_a_bias

    @property
    def takes_weights(self) -> bool:
        """Whether devices can have unequal weights. With a scheme that sends signs they cannot."""
        return self._takes_weights != "equal"

    def aggregate(self, gradients: Any, weights: Any = None, present: Any = None) -> Any:
        """Send (devices, dimension) gradients, and return the (dimension,) estimate of their mean.

        ``gradients`` is an array, a tensor, or a list of either. Tensors give a tensor of their
        type, on their device. Anything else gives a float32 array.

        ``weights`` has a number from 0 up for each device, at any scale, and ``present`` a boolean.
        The estimate is then of the weighted mean over those present. Each device applies its weight
        before it sends. An absent device, or one of weight 0, sends nothing and keeps what it
        carries. Its row is never read.

        Raises ``ValueError`` for a wrong shape or a value that is not finite,
        ``FloatingPointError`` if the estimate overflows, and ``LinkError`` if the radio side fails.
        """
        weights = self._weights(weights, present)
        values = self._checked(gradients, weights)
        order = self._orders.for_round(self.options, values, self._elements, self.round)
        return in_kind(self._round({"gradients": values}, weights, order), gradients)

    def _round(self, fields: dict[str, Any], weights: Array | None, order: Array | None) -> Array:
        fields = fields | self._downlink.at_start_of(self.round)
        if weights is not None:
            fields["weights"] = weights
        if order is not None:
            fields["order"] = order
        if self._shows_devices:
            fields["shows_devices"] = True
        answer = self._answer(fields)
        self._orders.is_sent = True
        self._downlink.write(self.round, answer.downlink)
        self.report, self._last_by_device = answer.report, answer.by_device
        self.received = _NO_SYMBOLS if answer.received is None else answer.received
        self.round += 1

        estimate = answer.estimate.copy()
        if self._elements < len(estimate):  # an earlier flowgraph does not say which
            said = answer.carried
            self.carried = np.flatnonzero(estimate) if said is None else np.array(said)
        if not is_finite(estimate):
            details = ", ".join(f"{k} = {v}" for k, v in self.options.scheme_options.items())
            raise FloatingPointError(
                "the estimate overflowed float32: the gradients, or the gains of the scheme "
                f"{self.options.scheme} ({details or 'no options'}), are too large"
            )
        return estimate

    def resort(self, gradients: Any) -> None:
        """Renew the order of ``sort`` from (devices, dimension) gradients. No round is used.

        Without this call, the order stays that of the first round's gradients.
        """
        if self.options.permutation != "sort":
            raise InputError(f"resort needs the permutation sort, not {self.options.permutation}")
        self._orders.resort(self._checked(gradients))

    def show_progress(self, share_done: float, accuracy: float) -> None:
        """Give a live flowgraph a point for its learning curve. Both are fractions."""
        self._news = {"progress": [float(share_done), float(accuracy)]}

    def by_device(self) -> dict[str, Array]:
        """Return the columns of a run's ``devices.csv``, each with a value for each device.

        On the paper's channel, where all are alike, and on radios there are none. The last four
        come after the first round.

        - ``x``, ``y``: in a cell, its place in metres.
        - ``path_loss_db``: its path loss.
        - ``mean_gain_db``: the long-term mean of |h|² that it counts on.
        - ``timing_offset``: with that option, its own, in samples.
        - ``measured_gain_db``: the mean |h|² that it has met so far.
        - ``share_of_rounds``: how often it sent. Coherence blocks and subcarriers count in part.
        - ``power``: its mean |x|² over all rounds.
        - ``highest_power``: its mean |x|² in its loudest round.
        """
        columns = {name: np.array(values) for name, values in self._placement.items()}
        tally = self._downlink.at_start_of(self.round).get(DOWNLINK_PREFIX + TALLY)
        return columns if tally is None else columns | figures_of(tally)

    def state_dict(self) -> dict[str, Array]:
        """Return the arrays from which a new link with the same options carries on.

        Put them in your checkpoint. They hold the round, the order, carry's buffers and the
        scheme's memory.
        """
        state = prefixed(self._request(Kind.SAVE, {}), STATE_PREFIX)
        state |= self._downlink.at_start_of(self.round)
        if self._orders.sorted is not None:
            state["order"] = self._orders.sorted.copy()
        return state | {"round": np.array(self.round)}

    def load_state_dict(self, state: Mapping[str, Array]) -> None:
        """Carry on from where ``state_dict`` was called."""
        order = checked_order(state["order"], self.options.dimension) if "order" in state else None
        self._request(Kind.LOAD, prefixed(state, STATE_PREFIX))
        self._downlink = Kept(prefixed(state, DOWNLINK_PREFIX))
        self.round = int(state["round"])
        self._orders.sorted, self._orders.is_sent = order, False

    def close(self) -> None:
        """Release the link, and end its flowgraph if it started one. Leaving ``with`` does so."""
        self._closed = True

    def __enter__(self: SomeLink) -> SomeLink:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _exchange(self, request: Message) -> Message:
        """Return the radio side's reply to this very request."""

    def _greet(self) -> dict[str, Any]:
        """Reset the radio side, and return what it says about itself."""
        shape = {"devices": self.options.devices, "dimension": self.options.dimension}
        reply = self._request(Kind.HELLO, shape)
        about: dict[str, Any] = reply.get("about", {})
        self.versions = reply.get("versions", {})
        self._elements = about.get("elements", self._elements)
        self.scheme_sha256 = about.get("scheme_sha256", "")
        self.channel_sha256 = about.get("channel_sha256", "")
        self._placement = about.get("placement", {})
        self._takes_weights = about.get("weights", "")
        self._declares_a_bias = about.get("has_bias", False)
        self.usual_step = about.get("usual_step", USUAL_STEP)
        return about

    def _answer(self, fields: dict[str, Any]) -> Answer:
        return Answer.in_reply(self._request(Kind.ROUND, fields))

    def _begin_call(self) -> None:
        if self._closed:
            raise LinkError("this link is closed")
        self.warnings = []

    def _warn(self, warning: str) -> None:
        self.warnings.append(warning)
        log.warning("%s", warning)

    def _request(self, kind: Kind, fields: dict[str, Any]) -> dict[str, Any]:
        self._begin_call()
        fields, self._news = {**fields, **self._news, "seed": self.options.seed}, {}
        for _ in range(2 * self.options.devices):  # a repeat is for a lost radio or learner
            self._serial += 1
            reply = self._exchange(Message(kind, self._serial, self.round, fields))
            for warning in reply.fields.get("warnings", []):
                self._warn(warning)
            if not reply.fields.get("repeat"):
                break
        if reply.kind == Kind.ERROR:
            raise LinkError(f"the flowgraph reports: {reply.fields.get('error')}")
        stated = {group: reply.fields.get(group, {}) for group in SETTINGS_GROUPS}
        if stated != self._stated:
            self._take_settings(stated)
        return reply.fields

    def _take_settings(self, stated: dict[str, dict[str, Any]]) -> None:
        """A flowgraph of a later release may have settings that are unknown here. They are kept."""
        given = self._unless_stated | stated["settings"]
        more, theirs = stated["more_settings"], stated["scheme_options"]
        if is_factory(more.get("scheme", "")):  # earlier flowgraphs have its options only there
            given |= {name: more[name] for name in ("scheme", "snr") if name in more}
            theirs = theirs or {k: v for k, v in more.items() if k not in ("scheme", "snr")}
        else:
            given |= more
        given |= stated["later_settings"]
        theirs = theirs | stated["channel_options"]
        unknown = {k: v for k, v in given.items() if k not in LinkOptions.definitions()}
        try:
            known = LinkOptions.parse({k: v for k, v in given.items() if k not in unknown})
        except InputError as error:
            raise LinkError(
                f"the flowgraph has a setting that this ota-fl cannot read: {error}. Update ota-fl."
            ) from None
        self.settings = flattened(unknown | known, theirs)
        self.options = LinkOptions.from_mapping(known | {NESTED: theirs})
        self._stated = stated
        if unknown and unknown != self._unknown:
            listed = ", ".join(f"{name} = {value}" for name, value in unknown.items())
            self._warn(f"The flowgraph also has {listed}, which this ota-fl does not know.")
        self._unknown = unknown

    def _checked(self, gradients: Any, weights: Array | None = None) -> Array:
        return checked_gradients(gradients, (self.options.devices, self.options.dimension), weights)

    def _weights(self, weights: Any, present: Any) -> Array | None:
        checked = checked_weights(weights, present, self.options.devices)
        if checked is None:
            return None
        if not self._takes_weights:
            raise InputError(
                "this flowgraph runs an earlier ota-fl, which would ignore weights and absent "
                "devices. Update ota-fl there."
            )
        if not self.takes_weights and not np.isin(checked, (0, 1)).all():
            raise InputError(
                f"the scheme {self.options.scheme} cannot weight devices: it declares a bias, "
                "which may undo weights, as a sign does. Give equal weights, or use "
                "an unbiased scheme such as coherent or energy."
            )
        return checked


@contextmanager
def quiet_links() -> Iterator[None]:
    """For a caller that opens many links, and gives their warnings itself."""
    log.disabled = True
    try:
        with no_idle_warnings():
            yield
    finally:
        log.disabled = False
