"""Does a scheme use only what each end of the link can know? Its methods are tried one by one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from ota_blocks.channel.knowledge import as_known, rayleigh_magnitudes
from ota_blocks.channel.model import fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame_parts import RoundPlan
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.calling import PLAN_INSTEAD
from ota_blocks.schemes.hidden_state import RIGHT_WAY
from ota_blocks.schemes.memory import DEVICE, STATION, Memory
from ota_blocks.schemes.planning import Channels, Plan
from ota_blocks.schemes.round import Round

SIZE = 0.05
"""Of the trial gradients' elements, as in the paper's model."""
_SHAPE = 6, 40


def trial_gradients(shape: tuple[int, ...], seed: int = 0) -> Array:
    """The devices agree in part, as in training."""
    rng = np.random.default_rng(seed)
    values = 0.8 * rng.standard_normal(shape[-1]) + 0.6 * rng.standard_normal(shape)
    return (SIZE * values).astype(np.float32)


class Trial:
    """One object of a scheme, called for the first round of a link in which all are heard."""

    def __init__(self, options: LinkOptions, shape: tuple[int, ...]) -> None:
        self.scheme = options.guarded_scheme()
        self._devices, self._elements = shape
        self.gains = as_known(fading(0, 0, self._devices, 1, 1.0)[:, 0], self.scheme.knowledge, 1.0)
        everyone = np.ones((self._devices, 1), bool)
        self._told: dict[str, Any] = {"plan": RoundPlan(everyone, share=1.0)}
        if self.scheme.plans:
            plan = self.plan(self.reports(trial_gradients(shape)))
            self._told = {
                "plan": RoundPlan(plan.factors[:, None] != 0, 1.0, notes=dict(plan.notes))
            }

    def reports(self, values: Array) -> Array:
        return self.scheme.report(values, self._round(DEVICE))

    def plan(self, reports: Array) -> Plan:
        ones = np.ones(self._devices)
        channels = Channels(
            self.gains.copy(),
            ones,
            ones > 0,
            noise=1e-4,
            budget=1.0,
            by_antenna=self.gains[:, None].copy(),
            mean_magnitudes=rayleigh_magnitudes(ones),
            joint_gains=np.ones(1, complex) if self.scheme.has_joint_pilot else None,
        )
        return self.scheme.plan(channels, reports, self._round(STATION))

    def symbols(self, values: Array) -> Array:
        return self.scheme.transmit(values, self._round(DEVICE, **self._told))

    def at_the_devices(self, values: Array) -> Array:
        """Return, in a row for each device, all that it sends, reports and remembers."""
        round = self._round(DEVICE, **self._told)
        parts = [self.reports(values)] if self.scheme.plans else []
        parts.append(self.scheme.transmit(values, round))
        for name, declared in self.scheme.memories.items():
            if declared.place == DEVICE:
                parts.append(getattr(round.memory, name).reshape(self._devices, -1))
        return np.hstack(parts)

    def at_the_station(self, reports: Array, total: Array) -> Array:
        """Return its plan's numbers, and its estimate."""
        parts = []
        if self.scheme.plans:
            plan = self.plan(reports)
            parts = [plan.factors, *map(np.ravel, plan.notes.values())]
        known = {"share": 1.0, "turnout": 1.0, "thermal_noise": 1e-8}
        round = self._round(STATION, coherence=np.ones(len(total)), **known, **self._told)
        return np.concatenate([*parts, self.scheme.receive(total, round)])

    def _round(self, place: str, **known: Any) -> Round:
        arrays = {
            name: declared.first_value(self._devices, self._elements).copy()
            for name, declared in self.scheme.memories.items()
            if declared.place == place
        }
        known["memory"] = Memory(self.scheme.memories, arrays)
        symbols = self.scheme.symbols(self._elements)
        return Round(0, self._devices, self._elements, symbols, 0, known)


def check_contract(options: LinkOptions) -> Iterator[Finding]:
    trial = Trial(options, _SHAPE)
    breach = _breach_in_rounds(trial) or _breach_in_precoder(trial)
    if breach:
        seen = [warning.partition(". Unless")[0] for warning in trial.scheme.warnings]
        yield Finding(
            FAIL, " ".join([breach, *(f"({text}.)" for text in seen if "changes" in text)])
        )
        return
    yield Finding(OK, "Each end uses only what it knows, and a round can be repeated")
    for warning in trial.scheme.warnings:
        yield Finding(NOTE, f"A run will warn: {warning}")


def _breach_in_rounds(trial: Trial) -> str | None:
    values, others = trial_gradients(_SHAPE), 3 * trial_gradients(_SHAPE, seed=1)
    reports = trial.reports(values) if trial.scheme.plans else np.zeros((len(values), 0))
    sent = trial.at_the_devices(values)
    total = trial.symbols(values).sum(axis=0)
    decided = trial.at_the_station(reports, total)

    trial.at_the_devices(others)
    after_others = trial.at_the_station(reports, total)
    trial.at_the_station(2 * reports, 2 * total)
    if not np.array_equal(sent, trial.at_the_devices(values)):
        return f"The same round gives other symbols the second time. {RIGHT_WAY}"
    if not np.array_equal(decided, trial.at_the_station(reports, total)):
        return f"The same round gives another plan or estimate the second time. {RIGHT_WAY}"
    if not np.array_equal(decided, after_others):
        return f"The base station uses values that came past the air. {RIGHT_WAY}"

    for device in range(len(values)):
        is_own = np.arange(len(values))[:, None] == device
        for changed in (others, np.zeros_like(others)):
            mixed = trial.at_the_devices(np.where(is_own, values, changed))
            if not np.allclose(sent[device], mixed[device], rtol=1e-5, atol=1e-6 * SIZE):
                return (
                    "What a device sends, reports or remembers depends on other devices' values, "
                    "which it lacks. For a common scale, subclass PlanningScheme: the devices "
                    "report, and the plan's notes tell them all."
                )
    return None


def _breach_in_precoder(trial: Trial) -> str | None:
    if trial.scheme.plans or trial.scheme.takes_turns:
        return None
    channels = as_known(fading(0, 0, 64, 1, 1.0)[:, 0], trial.scheme.knowledge, 1.0)
    alone = [trial.scheme.precoder(channels[[index]])[0] for index in range(len(channels))]
    if np.allclose(trial.scheme.precoder(channels), alone, rtol=1e-4):
        return None
    return f"A device's precoder depends on other devices' channels. {PLAN_INSTEAD}"
