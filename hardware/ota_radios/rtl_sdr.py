"""An import path that generated flowgraphs use."""

from ota_radios.families.rtl_sdr import open_rtl_sdr

__all__ = ["open_rtl_sdr"]
