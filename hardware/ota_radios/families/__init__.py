"""The families of radios, one file each. To add one, write its file and list it here.

The learning side reads profiles without GNU Radio, so a family imports GNU Radio and its driver
only within the functions that open a radio.
"""

from ota_radios.families import rtl_sdr, usrp

FAMILIES = (usrp.FAMILY, rtl_sdr.FAMILY)
FAMILY_OF = {model: family for family in FAMILIES for model in family.models}
