"""Plain words for options, their values, and the settings that differ in them."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Protocol

from fl_bridge.error_curves.options import MseOptions
from fl_bridge.options.run import usual_options
from ota_blocks.core.values import is_factory
from ota_blocks.schemes.loading import shipped_schemes

_TITLES = {
    "snr": "SNR",
    "phase_noise": "Phase noise σe²",
    "thermal_noise": "Thermal noise σw²",
    "spread": "Spread of path loss",
    "csi_error": "Variance of the CSI error",
    "max_mse": "Largest MSE",
    "alpha": "Dirichlet α",
    "label": "Setting",
}
_PHRASES = {"snr": "SNR {} dB", "phase_noise": "σe² = {}", "spread": "spread {} dB"}
_COUNTED = ("devices", "antennas", "subcarriers", "repeats", "bits", "epochs", "rounds")
_SELF_EXPLANATORY = ("scheme", "permutation", "channel", "model", "dataset", "profile", "backend")


class Named(Protocol):
    """A setting of a sweep, or a point of an error curve."""

    @property
    def options(self) -> dict[str, Any]: ...

    @property
    def label(self) -> str: ...


def unit_of(name: str) -> str:
    known = MseOptions.definitions().get(name)
    return known.unit if known else ""


def title_of(name: str) -> str:
    title = _TITLES.get(name) or name.replace("_", " ").capitalize()
    return f"{title} ({unit})" if (unit := unit_of(name)) else title


def value_text(value: Any, beside: Collection[Any] = ()) -> str:
    """A file's or a class's name is as short as the values ``beside`` it allow."""
    if isinstance(value, (tuple, list)):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:.10g}"
    if not isinstance(value, str):
        return str(value)
    others = [other for other in beside if isinstance(other, str) and other != value]
    for shortened in (_class_name, _file_name):
        if shortened(value) not in map(shortened, others):
            return shortened(value)
    return value


def _file_name(text: str) -> str:
    return Path(text).name if Path(text).is_absolute() else text


def _class_name(text: str) -> str:
    return text.rpartition(":")[2] if is_factory(text) else _file_name(text)


def phrase(name: str, value: Any, beside: Collection[Any] = ()) -> str:
    words = name.replace("_", " ")
    if value is None:
        return f"no {words}"
    text = value_text(value, beside)
    if name in (*_SELF_EXPLANATORY, "label"):
        return text
    if name in _COUNTED:
        return f"{text} {words.removesuffix('s') if value == 1 else words}"
    if name in _PHRASES:
        return _PHRASES[name].format(text)
    return f"{words} {text} {unit}" if (unit := unit_of(name)) in ("dB", "m") else f"{words} {text}"


def describe(setting: Named, among: Sequence[Named], always: Collection[str] = ()) -> str:
    """Name a setting by its label, and by the options that tell it from others with that label.

    An option that is 0 is mostly one that is off, and is named only if it is among ``always``.
    """
    alike = [other.options for other in among if other.label == setting.label]
    words = [setting.label] if setting.label else []
    scheme = setting.options.get("scheme", "coherent")
    usual = usual_options(shipped_schemes()[scheme]) if scheme in shipped_schemes() else {}
    for name in sorted(setting.options, key=lambda name: name not in _SELF_EXPLANATORY):
        value = setting.options[name]
        # What only comes with the scheme tells nothing that the scheme's name does not.
        is_usual = name in usual and value == usual[name]
        others = [o.get(name) for o in alike if not is_usual or o.get("scheme") == scheme]
        if name not in (*MseOptions.__dataclass_fields__, *usual):  # a user's, or a channel's
            others = [other for other in others if other is not None]
        is_off = value == 0 and not isinstance(value, bool) and name not in (*_PHRASES, *always)
        if not is_off and any(other != value for other in others):
            words.append(phrase(name, value, others))
    return ", ".join(words) or value_text(scheme)
