"""What a node and the training host tell each other before the node opens its radios."""

import hashlib
import json
from collections.abc import Callable

from ota_blocks import __version__
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError
from ota_blocks.station.side_channel.switchboard import Switchboard
from ota_radios.profile import Profile

SERVICE = "node"


def introduction(profile: Profile) -> Fields:
    """What must be the same on all hosts."""
    bench = [profile.air.as_dict(), *(radio.as_dict() for radio in profile.radios)]
    digest = hashlib.sha256(json.dumps(bench, sort_keys=True).encode()).hexdigest()
    return {"version": __version__, "bench": digest}


def node_service(profile: Profile, board: Switchboard, run: Fields) -> Callable[[Fields], Fields]:
    """Return the service that tells a node of this `run`, and hears of its `failure`."""
    ours = introduction(profile)

    def answer(message: Fields) -> Fields:
        failure = message.get("failure")
        if message["version"] != ours["version"]:
            failure = (
                f"the node has ota-fl {message['version']} and the training host "
                f"{ours['version']}. Install one release on both."
            )
        elif message["bench"] != ours["bench"]:
            failure = "the node's profile is not the training host's. Copy the file again."
        if not failure:
            return run | {"session": board.session}
        own = [radio.name for radio in profile.radios if radio.node == message["radio"]]
        if own:
            board.inbox.put({"radio": own[0], "error": failure})
        raise InputError(failure)

    return answer
