import numpy as np
import pytest

from ota_blocks.bridge.wire import Kind, Message, WireError


def test_a_damaged_byte_is_refused_unless_it_is_part_of_a_number():
    # The format has no checksum. The numbers are the serial, the round and the array's 24 bytes.
    whole = Message(Kind.ROUND, 1, 2, {"g": np.ones((2, 3), np.float32), "seed": 1}).encode()
    for position, byte in enumerate(whole):
        flipped, dropped, doubled = (
            whole[:position] + bytes(damage) + whole[position + 1 :]
            for damage in ([byte ^ 0x80], [], [byte, byte])
        )
        refused = [dropped, doubled]
        if 8 <= position < 24 or position >= len(whole) - 24:
            assert Message.decode(flipped).encode() == flipped
        else:
            refused.append(flipped)
        for data in refused:
            with pytest.raises(WireError):
                Message.decode(data)
