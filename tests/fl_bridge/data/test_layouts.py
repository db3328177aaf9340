import re
from pathlib import Path

import numpy as np
import pytest

from ota_blocks.core.errors import InputError

TABLE = "x,label\n" + "0.5,a\n1.5,b\n" * 5


@pytest.mark.parametrize(
    ("files", "named"),
    [
        (["train/all.json", "test/all.json"], ""),
        (["a.parquet"], "a.parquet"),
        (["a.csv", "b.csv"], ""),
        (["test.csv", "val.csv"], ""),
        (["1.png", "2.png"], ""),
        (["train/1.png", "test/1.png"], ""),
        (["train-images-idx3-ubyte"], ""),
        ([], "../a.npz"),
    ],
)
def test_a_refused_layout_points_to_a_function(load, tmp_path, files, named):
    np.savez(tmp_path / "a.npz", signals=np.eye(3))
    (folder := tmp_path / "data").mkdir()
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(TABLE)
    with pytest.raises(InputError, match=r'--dataset file\.py:function\. See "Any other layout"'):
        load(folder / named)


def test_the_manuals_function_reads_its_layout(load, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs/how-to/your-data.md").read_text("utf-8")
    code = re.search(r"## Any other layout.*?```text\n(.*?)```", manual, re.DOTALL)[1]
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(code)
    Path("samples.json").write_text(f'{{"x": {[*range(10)]}, "label": {[0, 1] * 5}}}')
    data = load("mine.py:data")
    assert data.train.labels.tolist() == (data.train.inputs[:, 0] % 2).tolist()
