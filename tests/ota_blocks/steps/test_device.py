"""A device's half of a round needs no other device's values."""

import copy

import numpy as np
import pytest

from ota_blocks.chain import Chain
from ota_blocks.core.frame import Frame
from ota_blocks.link_options import LinkOptions
from ota_blocks.steps.device import Device


@pytest.mark.parametrize("carry", [0, 12])
@pytest.mark.parametrize(
    "name", ["coherent", "one-bit", "energy", "vote", "digital", "top_k", "best", "scaling"]
)
def test_devices_on_their_own_send_what_they_send_together(request, rng, name, carry):
    scheme = request.getfixturevalue(name) if name in ("top_k", "best", "scaling") else name
    options = LinkOptions(devices=3, dimension=21, scheme=scheme, carry=carry, threshold=0.5)
    chain, elements = Chain(options), options.elements_sent()
    sound, together, *_ = chain.simulation_stages()
    rows = [range(device, device + 1) for device in range(3)]
    alone = [
        Device(options.guarded_scheme(), chain.selecting_stages(row), row, 3, elements)
        for row in rows
    ]
    downlink = {}
    for number, gradients in enumerate(rng.normal(size=(8, 3, 21)).astype(np.float32)):
        weights = np.array([1.5, 0, 0.5]) if number == 3 else None
        frame = Frame(number, seed=5, weights=weights, downlink=dict(downlink))
        sound(gradients, frame)
        sounded = copy.deepcopy(frame)
        symbols, downlink = together(gradients, frame), frame.downlink
        for index, device in enumerate(alone):
            own = copy.deepcopy(sounded)
            device.report(gradients[[index]], own, seed=5)
            own.plan = frame.plan
            np.testing.assert_array_equal(device.send(own, seed=5), symbols[[index]])
