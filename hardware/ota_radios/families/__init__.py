"""The families of radios, one file each. To add one, write its file and list it here.

The learning side reads profiles without GNU Radio, so a family imports GNU Radio and its driver
only within the functions that open a radio.
"""

import re

from ota_radios.families import hackrf, pluto, rtl_sdr, usrp

FAMILIES = (usrp.FAMILY, rtl_sdr.FAMILY, pluto.FAMILY, hackrf.FAMILY)
FAMILY_OF = {model: family for family in FAMILIES for model in family.models}


def explanations(driver_output: str) -> list[str]:
    """Return the cause and cure of each known line in what the drivers said."""
    known = [item for family in FAMILIES for item in family.known_lines.items()]
    return [explanation for pattern, explanation in known if re.search(pattern, driver_output)]
