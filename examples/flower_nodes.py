"""A Flower app whose updates leave the clients only through their nodes' emulated radios.

ota-fl node --profile examples/federation.toml --name kitchen --listen 127.0.0.1:5580 &
ota-fl node --profile examples/federation.toml --name garage --listen 127.0.0.1:5581 &
ota-fl node --profile examples/federation.toml --name attic --listen 127.0.0.1:5582 &
python examples/flower_nodes.py examples/federation.toml 127.0.0.1:558{0,1,2}
"""

import os
import sys

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"

import numpy as np
from flower_grid import LocalGrid
from flwr.app import ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg

from fl_bridge.flower import OverTheAir, over_the_air_mod

LINE = np.linspace(-1, 1, 20)

client = ClientApp(mods=[over_the_air_mod])


@client.train()
def train(message, context):
    inputs = np.random.default_rng(context.node_id).normal(size=(200, len(LINE)))
    (model,) = message.content["arrays"].to_numpy_ndarrays()
    for _ in range(5):
        model = model - 0.1 * inputs.T @ (inputs @ (model - LINE)) / len(inputs)
    metrics = MetricRecord({"num-examples": len(inputs)})
    content = RecordDict({"arrays": ArrayRecord([model]), "metrics": metrics})
    return Message(content, reply_to=message)


profile, *nodes = sys.argv[1:]
grid = LocalGrid(client, node_ids=range(1, len(nodes) + 1))
for context, node in zip(grid.contexts.values(), nodes, strict=True):
    context.node_config["ota-fl-node"] = node  # a SuperNode has this in --node-config

strategy = OverTheAir(FedAvg(fraction_evaluate=0), "emulated", profile=profile, learn_on="nodes")
result = strategy.start(grid, ArrayRecord([np.zeros(len(LINE))]), num_rounds=15)
(model,) = result.arrays.to_numpy_ndarrays()
print(f"emulated, largest error {np.abs(model - LINE).max():.4f}")
