"""Does a bench add up? The steps go from the profile to a known sum, and stop at a failure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.checkup.band import check_band
from fl_bridge.checkup.cabled_bench import check_cabled_bench
from fl_bridge.checkup.finding import FAIL, OK, Finding
from fl_bridge.checkup.free_bench import check_free_bench
from fl_bridge.checkup.front_ends import Report
from fl_bridge.links.radio import open_radio_link
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem.band import Band
from ota_radios.profile import load_profile


def check_bench(
    backend: str, profile: str, reports: list[Report] | None = None, **options: Any
) -> Iterator[Finding]:
    """The figures of each known sum are added to ``reports``."""
    reports = [] if reports is None else reports
    try:
        bench = load_profile(profile)
        yield Finding(
            OK,
            f"Profile {profile}: {bench.devices} devices at {bench.air.frequency / 1e6:g} MHz "
            f"and {bench.air.sample_rate / 1e6:g} MS/s",
        )
        options |= {"scheme": "energy", "dimension": 480} if bench.air.free else {}
        options |= {"profile": profile, "permutation": "original"}
        with open_radio_link(backend, options, listens_first=True) as link:
            locked = "" if bench.air.free else " and locked"
            yield Finding(OK, f"The radios are open{locked}, and took their settings")
            band = Band(*map(np.array, link.about["band"]))
            yield check_band(bench.air, band)
            check = check_free_bench if bench.air.free else check_cabled_bench
            yield from check(bench, link, band, reports)
    except (InputError, LinkError) as error:
        yield Finding(FAIL, str(error))
