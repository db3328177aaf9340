import pytest

from fl_bridge.data.load import load_dataset
from fl_bridge.run_options import RunOptions


@pytest.fixture
def load():
    return lambda dataset, **options: load_dataset(RunOptions(dataset=dataset, **options))
