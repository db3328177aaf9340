from dataclasses import fields

import numpy as np

from ota_blocks.bridge.wire import decode_fields, encode_fields
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, Envelope, RoundPlan, Selection, Telemetry


def test_every_field_of_every_part_survives_a_tag():
    numbers = iter(range(1, 100))

    def filled(kind):
        values = {field.name: next(numbers) for field in fields(kind)}
        return kind(**values | ({"notes": {"a.b": np.ones(2)}} if kind is RoundPlan else {}))

    frame = Frame(0, seed=1, downlink={"memory.x": np.arange(3)})
    frame.selection, frame.csi, frame.plan = filled(Selection), filled(Csi), filled(RoundPlan)
    frame.telemetry, frame.envelope = filled(Telemetry), filled(Envelope)
    again = Frame.from_fields(decode_fields(encode_fields(frame.as_fields())))
    assert repr(again) == repr(frame)
