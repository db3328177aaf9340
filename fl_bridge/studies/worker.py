"""Running one point, the same way in a local process and on a cluster's worker."""

from pathlib import Path
from typing import Any

import torch

from fl_bridge.data.dataset import Dataset
from fl_bridge.training.progress import Progress
from fl_bridge.training.run import train
from ota_blocks.core.arrays import keep_freed_memory
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.options import no_idle_warnings


def run_point(
    given: dict[str, Any], data: Dataset, folder: Path, progress: Progress | None = None
) -> str:
    """Run or resume a point. Return why it could not be run, or "" if its summary tells."""
    torch.set_num_threads(1)  # PyTorch's sums depend on the number of threads
    keep_freed_memory()
    try:
        resume = (folder / "config.toml").exists()
        with no_idle_warnings():  # the sweep has given them, once for all points
            train(given | {"out": str(folder)}, resume, progress, load=lambda _: data)
    except (InputError, LinkError) as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""
