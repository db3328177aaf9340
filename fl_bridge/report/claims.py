"""The paper's claims (a) to (e), judged from a sweep's trials."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from fl_bridge.report.settings import Setting
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.scores.metrics import ACCURACY
from ota_blocks.channel.model import PHASE_NOISE_LEVELS
from ota_blocks.core.arrays import Array

NEGLIGIBLE = 0.1
"""Points of accuracy. A gain that is surely below this is none."""
EARLY_EPOCHS = 3
SNR_DB, SNR_TOLERANCE_DB = 20, 5
PERMUTED = ("flip", "roll", "sort")


class Verdict(Enum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNKNOWN = "cannot tell"


@dataclass(frozen=True)
class Interval:
    what: str
    mean: float
    margin: float
    unit: str = "points"

    def is_above(self, level: float, negligible: float = 0) -> Verdict:
        if self.mean - self.margin > level:
            return Verdict.HOLDS
        return Verdict.FAILS if self.mean + self.margin < level + negligible else Verdict.UNKNOWN

    def is_below(self, level: float, negligible: float = 0) -> Verdict:
        return Interval(self.what, -self.mean, self.margin).is_above(-level, negligible)


@dataclass(frozen=True)
class Judgement:
    claim: str
    verdict: Verdict
    evidence: list[Interval]


def papers_groups(settings: list[Setting]) -> list[list[Setting]]:
    """Return the groups that are the paper's experiment: its four orders at its phase noise.

    Within a group, only phase noise and permutation differ.
    """
    groups: dict[str, list[Setting]] = {}
    for setting in settings:
        is_coherent = setting.options.get("scheme", "coherent") == "coherent"
        is_plain = is_coherent and not setting.options.get("carry")
        if is_plain and setting.metric == ACCURACY and setting.has_papers_channel:
            rest = setting.options | {"phase_noise": None, "permutation": None}
            groups.setdefault(repr(sorted(rest.items())), []).append(setting)
    cases = [(level, name) for level in ("low", "high") for name in ("original", *PERMUTED)]
    return [group for group in groups.values() if all(_find(group, *case) for case in cases)]


def judge(group: list[Setting]) -> list[Judgement]:
    """Accuracies are paired by seed, and averaged over all epochs, or for (d) the early ones."""
    high = _gains(group, [("high", name, "high", "original") for name in PERMUTED])
    others = ("original", "flip", "sort")
    roll = _gains(group, [("high", "roll", "high", name) for name in others])
    low = _gains(group, [("low", name, "low", "original") for name in PERMUTED])
    early = _gains(group, [("low", name, "none", "original") for name in PERMUTED], EARLY_EPOCHS)
    share, snr = _gradient_sizes(_find(group, "none", "original") or group[0])

    helps = _any(gain.is_above(0, NEGLIGIBLE) for gain in high)
    harms = _any(gain.is_below(0, NEGLIGIBLE) for gain in high)
    snr_fits = [snr.is_above(SNR_DB - SNR_TOLERANCE_DB), snr.is_below(SNR_DB + SNR_TOLERANCE_DB)]
    return [
        Judgement(
            "(a) At high phase noise a permutation can help or harm", _all([helps, harms]), high
        ),
        Judgement("(b) Roll is then the best", _all(g.is_above(0, NEGLIGIBLE) for g in roll), roll),
        Judgement(
            "(c) At low phase noise every permutation helps",
            _all(gain.is_above(0, NEGLIGIBLE) for gain in low),
            low,
        ),
        Judgement(
            "(d) Early on, a permutation at low phase noise can beat no phase noise",
            _any(gain.is_above(0, NEGLIGIBLE) for gain in early),
            early,
        ),
        Judgement(
            "(e) Most gradient elements exceed 1e-3, so the SNR is about 20 dB",
            _all([share.is_above(50), *snr_fits]),
            [share, snr],
        ),
    ]


def paired_difference(first: Setting, second: Setting, epochs: slice) -> Array:
    """Return the difference in mean accuracy over some epochs, for each seed that both have."""
    ours, theirs = (
        dict(zip(setting.trials, setting.accuracy[:, epochs].mean(axis=1), strict=True))
        for setting in (first, second)
    )
    return np.array([ours[seed] - theirs[seed] for seed in ours if seed in theirs])


def _find(group: list[Setting], level: str, permutation: str) -> Setting | None:
    wanted = PHASE_NOISE_LEVELS[level], permutation
    found = (s for s in group if (s.options["phase_noise"], s.options["permutation"]) == wanted)
    return next(found, None)


def _gains(
    group: list[Setting], pairs: list[tuple[str, str, str, str]], epochs: int | None = None
) -> list[Interval]:
    intervals = []
    for level, name, other_level, other_name in pairs:
        first, second = _find(group, level, name), _find(group, other_level, other_name)
        values = (
            paired_difference(first, second, slice(epochs)) if first and second else np.zeros(0)
        )
        against = "no phase noise" if other_level == "none" else other_name
        intervals.append(_interval(f"{name} − {against}", values, len(pairs)))
    return intervals


def _gradient_sizes(setting: Setting) -> tuple[Interval, Interval]:
    """The paper's SNR is 2 g² / σw², here with the median element g of the first epoch."""
    rows = [rows[0] for rows in setting.trials.values() if "median_gradient" in rows[0]]
    shares = [100 * row["share_of_large_gradients"] for row in rows]
    noise = setting.options.get("thermal_noise")
    medians = [row["median_gradient"] for row in rows if noise and row["median_gradient"]]
    snrs = [10 * np.log10(2 * median**2 / noise) for median in medians]
    return (
        _interval("elements above 1e-3", shares, 2, "%"),
        _interval("SNR of the median element", snrs, 2, "dB"),
    )


def _interval(
    what: str, values: Iterable[float], comparisons: int, unit: str = "points"
) -> Interval:
    trials = np.array(list(values))
    mean, margin = mean_and_margin(trials, comparisons) if len(trials) else (np.nan, np.inf)
    return Interval(what, float(mean), float(margin), unit)


def _all(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return next(v for v in (Verdict.FAILS, Verdict.UNKNOWN, Verdict.HOLDS) if v in found)


def _any(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return next(v for v in (Verdict.HOLDS, Verdict.UNKNOWN, Verdict.FAILS) if v in found)
