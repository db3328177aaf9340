"""A scheme that shows the channel: devices send their values as they are."""

from ota_blocks.schemes import Scheme, from_symbols, to_symbols


class Pilots(Scheme):
    knowledge = "none"

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / round.devices
