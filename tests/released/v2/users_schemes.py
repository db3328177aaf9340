"""Schemes as users of this release may write them, with names that later releases want too."""

import numpy as np

from ota_blocks.schemes import InTurn, Real, Scheme, Whole, from_symbols, option, to_symbols


class Repeated(Scheme):
    antennas = option(2, Whole(1, 8), "Copies of each symbol.")
    path_loss = option(0.0, Real(0, 60), "Attenuation before sending, in dB.")
    momentum = option(1.0, Real(0, 5), "A factor on the estimate.")

    def symbols(self, elements):
        return self.antennas * ((elements + 1) // 2)

    def transmit(self, values, round):
        return np.repeat(to_symbols(values), self.antennas, axis=1) * self.gain()

    def receive(self, total, round):
        mean = total.reshape(-1, self.antennas).mean(axis=1) * self.momentum / self.gain()
        return from_symbols(mean / (round.devices * round.share), round.elements)

    def gain(self):
        return 10 ** (-self.path_loss / 20)


class Planned(Scheme):
    """Its ``plan``, ``report`` and ``memory`` are its own affair."""

    memory = 3

    def plan(self, round):
        return np.exp(2j * np.pi * round.rng("plan").random(round.symbols))

    def report(self):
        return 1 / self.memory

    def transmit(self, values, round):
        return to_symbols(values) * self.plan(round) * self.report()

    def precoder(self, channel):
        return channel.conj() / (np.abs(channel) ** 2 + 0.001)

    def receive(self, total, round):
        gain = self.memory / (round.devices * round.share * round.coherence)
        return from_symbols(total * gain / self.plan(round), round.elements)


class Unshared(Scheme):
    """Nobody falls silent, so it has no use for ``round.share``."""

    knowledge = "mean"

    def symbols(self, elements):
        return 2 * elements

    def transmit(self, values, round):
        parts = np.concatenate([np.maximum(values, 0), np.maximum(-values, 0)], axis=1)
        return np.sqrt(parts) * np.exp(2j * np.pi * round.rng().random(parts.shape))

    def receive(self, total, round):
        plus, minus = np.split(np.abs(total) ** 2, 2)
        return (plus - minus) / round.devices


class Halves(InTurn):
    def payload(self, elements):
        return 16 * elements

    def transmit(self, values, round):
        return to_symbols(values.astype(np.float16))

    def receive(self, total, round):
        return from_symbols(total, round.elements) / (round.devices * round.share)
