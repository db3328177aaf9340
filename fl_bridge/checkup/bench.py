"""Does a bench add up? The steps go from the profile to a known sum, and stop at a failure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.checkup.band import check_band
from fl_bridge.checkup.cabled_bench import check_cabled_bench
from fl_bridge.checkup.finding import FAIL, OK, Finding
from fl_bridge.checkup.free_bench import check_free_bench
from fl_bridge.checkup.front_ends import Report
from fl_bridge.checkup.streams import check_counts
from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.radio import open_radio_link
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem.band import Band
from ota_radios.profile import Profile, load_profile


def check_bench(
    backend: str,
    profile: str,
    reports: list[Report] | None = None,
    counts: bool = False,
    **options: Any,
) -> Iterator[Finding]:
    """The figures of each known sum are added to ``reports``.

    With ``counts``, it checks the devices' counts of samples in place of the sums.
    """
    reports = [] if reports is None else reports
    try:
        bench = load_profile(profile)
        yield Finding(
            OK,
            f"Profile {profile}: {bench.devices} device(s) at {bench.air.frequency / 1e6:g} MHz "
            f"and {bench.air.sample_rate / 1e6:g} MS/s",
        )
        if counts:
            _check_can_count(bench, backend)
        options |= {"scheme": "energy", "dimension": 480} if bench.air.free else {}
        options |= {"profile": profile, "permutation": "original"}
        with open_radio_link(backend, options, listens_first=True) as link:
            locked = "" if bench.air.free else " and locked"
            yield Finding(OK, f"The radios are open{locked}, and took their settings")
            band = Band(*map(np.array, link.about["band"]))
            yield check_band(bench, band)
            if counts:
                yield from check_counts(bench, link)
            else:
                check = check_free_bench if bench.air.free else check_cabled_bench
                yield from check(bench, link, band, reports)
    except (InputError, LinkError) as error:
        yield Finding(FAIL, str(error))


def _check_can_count(bench: Profile, backend: str) -> None:
    if not any(radio.streams for radio in bench.radios):
        raise InputError("--counts is for Plutos and HackRFs, and this profile sends with none")
    if not BACKENDS[backend].is_real and not bench.emulation.real_time:
        raise InputError("--counts needs a whole stream. Set real_time = true under [emulation].")
