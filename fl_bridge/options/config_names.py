"""The configs that are shipped, and found by their names."""

from pathlib import Path

from ota_blocks.core.errors import InputError
from ota_blocks.core.values import suggestion

_SHIPPED = Path(__file__).parent / "configs"


def shipped_configs() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def config_path(name_or_path: str) -> Path:
    """A user's file wins over a shipped config of the same name."""
    path = Path(name_or_path).expanduser()
    if not path.is_file() and (name := name_or_path.strip().lower()) in shipped_configs():
        return _SHIPPED / f"{name}.toml"
    if not path.exists() and name_or_path == path.stem:
        cure = f"Give a TOML file, or one of {', '.join(shipped_configs())}."
        raise InputError(f"there is no config {path}. {suggestion(name, shipped_configs(), cure)}")
    return path
