"""What a node and the training host tell each other before the node opens its radios."""

import hashlib
import json
import sys
from collections.abc import Callable, Sequence

from ota_blocks import __version__
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import identity_of
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.loading import load_scheme, make_scheme, origin_of, shipped_schemes
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.station.side_channel.server import ControlServer
from ota_radios.node_names import NodeNames
from ota_radios.profile import Profile

SERVICE, HEARTBEAT_SERVICE, RECIPE_SERVICE = "node", "heartbeat", "recipe"
SYMBOLS_SERVICE = "symbols"
"""A node's own, for its radios."""
_TWIN = "A second node of this name was refused. Check that the right one runs."
_FOR_A_DEVICE = (
    "devices",
    "dimension",
    "permutation",
    "carry",
    "carry_order",
    "phase_noise",
    "assumed_phase_noise",
    "seed",
)


def introduction(profile: Profile) -> Fields:
    """What must be the same on all hosts."""
    bench = [profile.air.as_dict(), *(radio.as_dict() for radio in profile.radios)]
    digest = hashlib.sha256(json.dumps(bench, sort_keys=True).encode()).hexdigest()
    return {"version": __version__, "bench": digest}


def scheme_of_run(scheme: Scheme) -> Fields:
    """A name and a hash, and never code or a path."""
    return {"scheme": origin_of(scheme).identity, "scheme_options": scheme.as_dict()}


def scheme_for_run(run: Fields, own: Sequence[str]) -> Scheme:
    """Return the run's scheme, if it is shipped or the node's `own`. Nothing else is loaded."""
    kinds = [*shipped_schemes().values(), *map(load_scheme, own)]
    at_hand = {origin_of(kind).identity: kind for kind in kinds}
    if kind := at_hand.get(run["scheme"]):
        return make_scheme(kind, **run["scheme_options"])
    name, _, digest = str(run["scheme"]).partition(":")
    for origin in map(origin_of, kinds):
        if origin.identity.startswith(f"{name}:"):
            raise InputError(
                f"the node's {origin.file} is not the run's file of the scheme {name}: its SHA-256 "
                f"begins {origin.sha256:.12}, and the run's {digest:.12}. Copy the file again, and "
                "restart the node."
            )
    raise InputError(
        f"the run has the scheme {name:.80}, which the node lacks. Copy its file there, and start "
        f"the node with --scheme FILE.py:{name:.80}."
    )


def link_of_run(options: LinkOptions) -> Fields:
    """The options that a node needs to turn its own updates into symbols."""
    told = {name: getattr(options, name) for name in _FOR_A_DEVICE}
    if is_factory(options.permutation):  # its orders are broadcast, and its path is not told
        told["permutation"] = "own:order"
    return told | {"scheme_with_imports": identity_of(options.scheme)}


def link_for_run(run: Fields, own_schemes: Sequence[str]) -> LinkOptions:
    scheme = scheme_for_run(run, own_schemes)
    name = origin_of(scheme).name
    if identity_of(name) != run["link"]["scheme_with_imports"]:
        raise InputError(
            f"a file that the scheme {name.rpartition(':')[2]} imports is not the run's. Copy the "
            "files beside it again, and restart the node."
        )
    told = {option: run["link"][option] for option in _FOR_A_DEVICE}
    return LinkOptions(**told, scheme=name, scheme_options=scheme.as_dict())


def node_services(
    profile: Profile, server: ControlServer, run: Fields
) -> dict[str, Callable[[Fields], Fields]]:
    """Return the service that tells a node of this `run`, and that for its heartbeat.

    The node may add that it is `opening` a radio, what its drivers `printed`, a `warning`, or its
    `failure`.
    """
    ours = introduction(profile)

    def tell_the_station(node: str, **news: object) -> None:
        if own := [radio.name for radio in profile.radios if radio.node == node]:
            server.inbox.put({"radio": own[0], **news})

    names = NodeNames(on_twin=lambda node: tell_the_station(node, warning=_TWIN))

    def heartbeat(message: Fields) -> Fields:
        names.claim(message["radio"], str(message.get("instance")))
        return {}

    def answer(message: Fields) -> Fields:
        heartbeat(message)
        node, failure = message["radio"], message.get("failure")
        if message["version"] != ours["version"]:
            failure = (
                f"the node has ota-fl {message['version']} and the training host "
                f"{ours['version']}. Install one release on both."
            )
        elif message["bench"] != ours["bench"]:
            failure = "the node's profile is not the training host's. Copy the file again."
        for line in str(message.get("printed", "")).splitlines():
            print(f"node {node}: {line}", file=sys.stderr, flush=True)
        if message.get("opening"):
            tell_the_station(node, opening=True)
        if message.get("warning"):
            tell_the_station(node, warning=message["warning"])
        if not failure:
            return run | {"session": server.session}
        tell_the_station(node, error=failure)
        raise InputError(failure)

    return {SERVICE: answer, HEARTBEAT_SERVICE: heartbeat}
