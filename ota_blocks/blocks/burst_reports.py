"""The block that passes a USRP sink's messages on to the base station."""

from typing import Any

from gnuradio import gr

from ota_blocks.blocks import uhd_tags
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.client import ControlClient


class BurstReports(ManagedBlock, gr.basic_block):
    """Tells the base station what a USRP sink says of each burst: sent, late or underflowed.

    No burst counts until it is confirmed.
    """

    def __init__(self, name: str, endpoint: Address | str = DEFAULT_ENDPOINT) -> None:
        super().__init__("BurstReports", [], [])
        self._client = ControlClient(name, endpoint)
        self.message_port_register_in(uhd_tags.ASYNC_PORT)
        self.set_msg_handler(uhd_tags.ASYNC_PORT, self.report)

    def report(self, message: Any) -> None:
        try:
            self._client.say(**uhd_tags.read_async_message(message))
        except Exception as error:
            self._client.say(error=f"its async message cannot be read: {error}")
