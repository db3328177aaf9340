"""The ways in which a burst is spoiled, and what to do about each."""

RETRIES = 5
CURES = {
    "late": 'Raise `lead` in the profile or set it to "auto", and take load off the host.',
    "underflow": "Lower `sample_rate`, take load off the host, or use a better USB port or cable.",
    "overflow": "Lower `sample_rate`, or take load off the base station's host.",
    "lost_samples": (
        "Lower `sample_rate`, and check the receiver's USB or network connection. An underrun that "
        "a Pluto or a HackRF does not report can look the same: `ota-fl doctor --counts` tells."
    ),
    "clipping": (
        "Lower the base station's `gain`, or add attenuation in front of it. If that radio also "
        "sends, it may leak into itself: lower its transmit `gain` too."
    ),
    "unheard": (
        "Check the cables and the `antenna` ports, then raise the radios' `gain`. A radio is also "
        "not heard if its crystal puts its carrier off by a tenth of `sample_rate`."
    ),
    "incoherent": (
        "Most often the transmitters have no shared reference: feed them all one 10 MHz signal. "
        "If they have one, their phases jitter or something moves: check that signal's level, "
        "keep cables and antennas still, or raise `share_tolerance`."
    ),
    "mistimed": (
        "A radio's crystal is unsteady, or the echoes are too long for the symbols. Let the "
        "radios warm up, shield them from draughts, and lower `sample_rate`."
    ),
    "surge": "A device's power jumped more than tenfold. Keep the radios and their antennas still.",
    "jump": (
        "A Pluto or a HackRF was in a deep fade, or ran dry without saying so. If that is common, "
        "raise its `gain`, take load off its host, or give it a USB port of its own."
    ),
    "interference": (
        "Another transmitter uses the band. `ota-fl doctor` shows what is on the air, and "
        "suggests a quieter `frequency`."
    ),
}


class SpoiledBurstError(Exception):
    """This burst must not be used; another may succeed. `fault` is a key of CURES.

    If the cause `is_mended` already, or a part of the burst was kept, the repeat uses up no retry.
    """

    def __init__(self, fault: str, detail: str, is_mended: bool = False) -> None:
        super().__init__(detail)
        self.fault, self.is_mended = fault, is_mended
