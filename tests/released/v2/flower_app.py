"""A Flower app whose clients step towards targets of their own, with no randomness."""

import numpy as np
from flower_grid import LocalGrid
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg, FedAvgM

from fl_bridge import open_link
from fl_bridge.flower import OverTheAir

client = ClientApp()


@client.train()
def train(message, context):
    number = context.node_config["partition-id"]
    arrays = {}
    for name, array in message.content["arrays"].items():
        values = array.numpy()
        target = np.cos(np.arange(values.size) + number).reshape(values.shape)
        arrays[name] = Array((values + 0.3 * (target - values)).astype(values.dtype))
    metrics = MetricRecord({"num-examples": 10 * (number + 1), "partition-id": number})
    content = RecordDict({"arrays": ArrayRecord(arrays), "metrics": metrics})
    return Message(content, reply_to=message)


def trained(strategy):
    shapes = {"weight": (4, 5), "bias": (4,), "norm.running_mean": (4,), "scale": (2,)}
    first = {name: Array(np.zeros(shape, np.float32)) for name, shape in shapes.items()}
    result = strategy.start(LocalGrid(client, [11, 12, 13]), ArrayRecord(first), 4)
    figures = result.train_metrics_clientapp[4]
    model = [array.ravel() for array in result.arrays.to_numpy_ndarrays()]
    return np.concatenate([*model, [figures["ota-nmse"], figures["ota-symbols"]]])


def results():
    energy = {"scheme": "energy", "snr": 20, "seed": 3, "buffers": ["sca*"]}
    signs = {"scheme": "vote", "weighted": False, "step": 0.05}
    found = [
        trained(OverTheAir(FedAvg(fraction_evaluate=0), "numpy", **energy)),
        trained(OverTheAir(FedAvg(fraction_evaluate=0), "numpy", **signs)),
    ]
    with open_link("numpy", devices=3, dimension=26, carry=5, phase_noise=0.01) as link:
        found.append(trained(OverTheAir(FedAvgM(fraction_evaluate=0, server_momentum=0.5), link)))
    return np.array(found)
