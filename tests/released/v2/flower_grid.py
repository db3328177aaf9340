"""Flower's clients in this process, so that an app runs with no Ray and no network."""

from contextlib import suppress
from copy import deepcopy

from flwr.app import Context, Error, Message, RecordDict
from flwr.serverapp import Grid

with suppress(ImportError):  # from Flower 1.38 on, each message needs these
    from flwr.supercore.task_identity import TaskIdentity

    TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 1


class LocalGrid(Grid):
    def __init__(self, app, node_ids):
        self.app = app
        self.contexts = {
            node: Context(1, node, {"partition-id": number}, RecordDict(), {})
            for number, node in enumerate(node_ids)
        }

    def get_node_ids(self):
        return list(self.contexts)

    def send_and_receive(self, messages, *, timeout=None):
        return [self._reply(deepcopy(message)) for message in messages]

    def _reply(self, message):
        try:
            return self.app(message, self.contexts[message.metadata.dst_node_id])
        except Exception as error:
            return Message(Error(0, repr(error)), reply_to=message)

    # A strategy calls none of these.
    run = set_run = create_message = push_messages = pull_messages = None
