"""The data sets of ``ota-fl run``, for a loop of your own."""

from typing import Any

from ota_blocks.core.arrays import Array

Samples = tuple[Array, Array]


def load_data(dataset: str, **options: Any) -> tuple[Samples, Samples]:
    """Return the (inputs, labels) for training and for testing, as NumPy arrays.

    ``dataset`` is any name or path that ``--dataset`` takes. ``options`` are a run's, such as
    ``data_dir``. Inputs are float32, and images (N, C, H, W).
    """
    # Not at the top: a radio host imports this package, and has only NumPy.
    from fl_bridge.data.load import load_dataset
    from fl_bridge.data.scaling import scaled
    from fl_bridge.options.run import RunOptions

    settings = RunOptions.from_mapping({"dataset": dataset, **options})
    data = scaled(load_dataset(settings), settings.standardise)
    return data.train, data.test
