"""What our Python blocks share that do not work in whole rounds."""

from ota_blocks.blocks.resident import Resident

__all__ = ["Resident"]
