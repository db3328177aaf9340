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

SERVICE, RECIPE_SERVICE, SYMBOLS_SERVICE = "node", "recipe", "symbols"
"""The last is a node's own, for its radios."""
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


def node_service(
    profile: Profile, server: ControlServer, run: Fields
) -> Callable[[Fields], Fields]:
    """Return the service that tells a node of this `run`.

    The node may add that it is `opening` a radio, what its drivers `printed`, a `warning`, or its
    `failure`.
    """
    ours, names = introduction(profile), NodeNames()

    def answer(message: Fields) -> Fields:
        names.claim(message["radio"], str(message.get("instance")))
        failure = message.get("failure")
        if message["version"] != ours["version"]:
            failure = (
                f"the node has ota-fl {message['version']} and the training host "
                f"{ours['version']}. Install one release on both."
            )
        elif message["bench"] != ours["bench"]:
            failure = "the node's profile is not the training host's. Copy the file again."
        own = [radio.name for radio in profile.radios if radio.node == message["radio"]]
        for line in str(message.get("printed", "")).splitlines():
            print(f"node {message['radio']}: {line}", file=sys.stderr, flush=True)
        if own and message.get("opening"):
            server.inbox.put({"radio": own[0], "opening": True})
        if own and message.get("warning"):
            server.inbox.put({"radio": own[0], "warning": message["warning"]})
        if not failure:
            return run | {"session": server.session}
        if own:
            server.inbox.put({"radio": own[0], "error": failure})
        raise InputError(failure)

    return answer
