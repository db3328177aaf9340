from ota_blocks.blocks.device import BurstReports, DeviceSource, ShapeBurst
from ota_blocks.blocks.station import Listen, Sound, Uplink

__all__ = ["BurstReports", "DeviceSource", "Listen", "ShapeBurst", "Sound", "Uplink"]
