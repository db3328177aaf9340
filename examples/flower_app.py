"""A Flower app that learns MNIST over the air. It is simulated, unless you name a bench:

python examples/flower_app.py --backend emulated --profile four-usrps --data-dir data/mnist
"""

import argparse
import os

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"

import torch
from flower_grid import LocalGrid
from flwr.app import ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from torch import nn

from fl_bridge import load_data
from fl_bridge.flower import OverTheAir

CLIENTS = 3

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--backend", default="sim")
parser.add_argument("--profile")
parser.add_argument("--data-dir")
parser.add_argument("--rounds", type=int, default=30)
flags = parser.parse_args()

torch.manual_seed(0)
(inputs, labels), (test_inputs, test_labels) = (
    map(torch.from_numpy, split) for split in load_data("mnist", data_dir=flags.data_dir)
)
model = nn.Sequential(
    nn.Conv2d(1, 8, 5, 2), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten(), nn.Linear(288, 10)
)
client = ClientApp()


@client.train()
def train(message, context):
    number = context.node_config["partition-id"]
    own = torch.arange(number, len(labels), CLIENTS)
    model.load_state_dict(message.content["arrays"].to_torch_state_dict())
    optimiser = torch.optim.SGD(model.parameters(), lr=0.05)
    for batch in own[torch.randint(len(own), (20, 32))]:
        optimiser.zero_grad()
        nn.functional.cross_entropy(model(inputs[batch]), labels[batch]).backward()
        optimiser.step()
    metrics = MetricRecord({"num-examples": len(own), "partition-id": number})
    content = RecordDict({"arrays": ArrayRecord(model.state_dict()), "metrics": metrics})
    return Message(content, reply_to=message)


@torch.no_grad()
def test(server_round, arrays):
    model.load_state_dict(arrays.to_torch_state_dict())
    is_right = model(test_inputs).argmax(dim=1) == test_labels
    return MetricRecord({"accuracy": is_right.float().mean().item()})


strategy = FedAvg(fraction_evaluate=0)
air = {"profile": flags.profile} if flags.profile else {"scheme": "energy", "snr": 20}
strategy = OverTheAir(strategy, flags.backend, **air)  # the one line that is not plain Flower

grid = LocalGrid(client, node_ids=range(1, CLIENTS + 1))
result = strategy.start(grid, ArrayRecord(model.state_dict()), flags.rounds, evaluate_fn=test)
print(f"accuracy {result.evaluate_metrics_serverapp[flags.rounds]['accuracy']:.3f}")
