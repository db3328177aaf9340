"""An emulated bench as it is set up: its boards, its front ends, and the paths between them."""

import numpy as np

from ota_blocks.channels.room import Multipath, doppler_of
from ota_blocks.core.randomness import generator
from ota_blocks.modem.pulse import PILOT_PEAK, SAMPLES_PER_SYMBOL
from ota_radios.emulator.board import Board, lay_mimo_cables
from ota_radios.emulator.front_end import FrontEnd, amplitude_of
from ota_radios.emulator.imperfections import imperfections_of
from ota_radios.profile import Profile

# Of the strongest device's attenuator and the combiner, in dB.
CABLE_LOSS = 34.0


class Layout:
    def __init__(self, profile: Profile, seed: int) -> None:
        emulation, rng = profile.emulation, generator(seed, 0, "bench")
        units: dict[object, Board] = {}
        self.front_ends: dict[str, list[FrontEnd]] = {}
        for radio in profile.radios:
            board = units.setdefault(radio.unit, Board(radio, emulation, rng, seed))
            most = imperfections_of(radio).rounding
            rounding = rng.uniform(-most, most) if most else 0.0
            farthest = emulation.tuning_error + imperfections_of(radio).mistuning
            hidden = rng.uniform(-1, 1) * farthest * radio.transmits
            self.front_ends[radio.name] = [
                FrontEnd(radio, board, rng.random(), rounding, hidden)
                for _ in range(radio.channels)
            ]
        self.receiver = self.front_ends[profile.receiver.name][0]
        self.devices = [end for name in profile.channels for end in self.front_ends[name]]

        strongest = emulation.receiver_peak / (PILOT_PEAK * profile.air.amplitude)
        losses = rng.permutation(np.linspace(0, emulation.gain_spread, profile.devices))
        for end, loss in zip(self.devices, losses, strict=True):
            end.path = strongest * amplitude_of(-loss)
            end.delay = rng.uniform(0, emulation.delay_spread)
        self.weakest_pilots = min(end.path for end in self.devices) * profile.air.amplitude
        self.noise = self.weakest_pilots**2 * SAMPLES_PER_SYMBOL / 10 ** (emulation.snr / 10)
        """The receiver's, per sample."""

        leak = strongest * amplitude_of(CABLE_LOSS - emulation.isolation)
        for end in self.devices:
            if end.board is self.receiver.board:
                end.leak, end.spare_leak = leak * np.exp(2j * np.pi * rng.random(2))
        for number, end in enumerate(self.devices if emulation.room else []):
            own = generator(seed, number, "room")
            end.room = Multipath(doppler_of(emulation.room_speed, profile.air.frequency), own)
        for end in self.front_ends.get(emulation.unplugged_antenna or "", []):
            end.path = 0.0
        lay_mimo_cables({radio: units[radio.unit] for radio in profile.radios}, emulation, rng)
