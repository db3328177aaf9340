import pytest

from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions


@pytest.fixture
def load():
    return lambda dataset, **options: load_dataset(RunOptions(dataset=dataset, **options))


@pytest.fixture
def read_columns(load, tmp_path):
    """Save dictionaries of columns as files, by name, and read their folder."""

    def read(files, **options):
        for name, columns in files.items():
            rows = [columns, *zip(*columns.values(), strict=True)]
            lines = (",".join(map(str, row)) for row in rows)
            (tmp_path / f"{name}.csv").write_text("\n".join(lines), "utf-8")
        return load(tmp_path, **options)

    return read
