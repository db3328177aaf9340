from ota_blocks.blocks.burst_reports import BurstReports
from ota_blocks.blocks.device_source import DeviceSource
from ota_blocks.blocks.listening import Listen
from ota_blocks.blocks.shape_burst import ShapeBurst
from ota_blocks.blocks.station import Sound, Uplink

__all__ = ["BurstReports", "DeviceSource", "Listen", "ShapeBurst", "Sound", "Uplink"]
