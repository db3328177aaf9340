"""The interface of a channel."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array
from ota_blocks.core.options import HasOptions, warn_of_misspelt


class Channel(HasOptions, ABC):
    """How the fading is drawn. The link adds path loss, phase noise and thermal noise.

    Attributes made with ``option`` are its options, as in a scheme. They may take the names that a
    scheme's may, but not ``channel``, and none that the link's scheme has too.

    It keeps nothing on ``self``: its gains follow from the ``draw`` alone, so that a resumed run
    meets the same ones.
    """

    mean_gain: float | None = None
    """The mean of |h|², if all devices' gains have one distribution. It is checked.

    With ``None`` it is measured for each device.
    """

    def __str__(self) -> str:
        return type(self).__name__  # GRC writes this on a block, which has little room

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        warn_of_misspelt(cls, Channel, ("mean_gain", "delays"))

    def delays(self) -> Sequence[float]:
        """Return each path's delay in OFDM samples, for up to 4,096 paths.

        By default it is ``[0]``. On one carrier, the paths simply add up.
        """
        return [0]

    @abstractmethod
    def gains(self, draw: Draw) -> Array:
        """Return the complex gains, of ``draw.shape``: (devices, antennas, paths, times)."""
