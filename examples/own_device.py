"""Devices of your own, in NumPy, and a host that fits a line with them. It never sees their data.

ota-fl node --profile examples/federation.toml --name kitchen --listen 127.0.0.1:5580 &
ota-fl node --profile examples/federation.toml --name garage --listen 127.0.0.1:5581 &
ota-fl node --profile examples/federation.toml --name attic --listen 127.0.0.1:5582 &
python examples/own_device.py device 127.0.0.1:5580 &
python examples/own_device.py device 127.0.0.1:5581 &
python examples/own_device.py device 127.0.0.1:5582 &
python examples/own_device.py host examples/federation.toml
"""

import sys

import numpy as np

from fl_bridge import open_device, open_link

LINE = np.linspace(-1, 1, 20)


def device(node):
    inputs = np.random.default_rng().normal(size=(200, len(LINE)))
    targets = inputs @ LINE
    with open_device(node, samples=len(inputs)) as radio:
        for round in radio.rounds():
            radio.send(inputs.T @ (inputs @ round.model - targets) / len(inputs))


def host(profile):
    model = np.zeros(len(LINE))
    with open_link("emulated", profile=profile, learn_on="nodes", dimension=len(model)) as link:
        for _ in range(30):
            model -= 0.3 * link.collect(model)
    print(f"emulated, largest error {np.abs(model - LINE).max():.4f}")


if __name__ == "__main__":
    {"device": device, "host": host}[sys.argv[1]](sys.argv[2])
