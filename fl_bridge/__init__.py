"""The learning side of ota-fl. Its public API is :func:`open_link` and what that returns."""

from fl_bridge.links import open_link
from fl_bridge.links.link import Link
from ota_blocks import __version__
from ota_blocks.core.errors import LinkError

__all__ = ["Link", "LinkError", "__version__", "open_link"]
