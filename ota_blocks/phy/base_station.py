from ota_blocks.station.base_station import BaseStation

__all__ = ["BaseStation"]
