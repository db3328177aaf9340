"""Which of a study's options become axes, lines and panels."""

import numbers
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from fl_bridge.report.naming import Named, describe, phrase
from fl_bridge.report.view import ALONG_A_RUN, View
from ota_blocks.core.errors import InputError

Member = TypeVar("Member", bound=Named)
LABEL = "label"
_FIRST = (LABEL, "scheme", "permutation", "channel", "snr", "phase_noise", "spread", "antennas")
"""Where options move together, the earliest of these is taken for the one that was varied."""
_FEW_LINES, _MOST_COLUMNS = 6, 5


class Shared(NamedTuple):
    """What some members have in common."""

    options: dict[str, Any]
    label: str


@dataclass(frozen=True)
class Layout(Generic[Member]):
    panels: dict[str, dict[str, list[Member]]]
    """The members of each line, by its name and its panel's."""
    columns: int


def value_of(member: Named, name: str) -> Any:
    value = member.label or None if name == LABEL else member.options.get(name)
    return tuple(value) if isinstance(value, list) else value


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def grouped(members: Iterable[Member], names: Sequence[str]) -> dict[Any, list[Member]]:
    groups: dict[Any, list[Member]] = {}
    for member in members:
        groups.setdefault(tuple(value_of(member, name) for name in names), []).append(member)
    return groups


def differing(members: Sequence[Named]) -> list[str]:
    names = dict.fromkeys([*_FIRST, *(name for member in members for name in member.options)])
    ordered = sorted(names, key=lambda name: name == "learning_rate")
    return [name for name in ordered if len(grouped(members, [name])) > 1]


def factors(members: Sequence[Named], kept: Collection[str] = ()) -> list[str]:
    """Return the options that tell the members apart. A step size that was tuned does not."""
    # That some members lack an option does not yet say which they are.
    known = [name for name in kept if (None,) not in grouped(members, [name])]
    found = []
    for name in differing(members):
        if name in kept or len(grouped(members, [*known, name])) > len(grouped(members, known)):
            found.append(name)
            known.append(name)
    return found


def numeric(members: Sequence[Named], names: Iterable[str], may_lack: bool = False) -> list[str]:
    """Return the options that are numbers in all members, or in at least two that differ."""

    def is_numeric(name: str) -> bool:
        values = {value_of(member, name) for member in members} - ({None} if may_lack else set())
        return all(map(is_number, values)) and len(values) > 1

    return list(filter(is_numeric, names))


def check_view(view: View, members: Sequence[Named], is_training: bool) -> None:
    varied = differing(members)
    axes = [*(ALONG_A_RUN if is_training else ()), *varied]
    for flag, name, known in [("x", view.axis, axes), *(("group", g, varied) for g in view.groups)]:
        if name and name not in known:
            cure = f"Give one of {', '.join(known)}." if known else "Leave it out."
            cause = "trials are averaged" if name == "seed" else "no such option is varied here"
            raise InputError(f"--{flag} {name}: {cause}. {cure}")
    if view.axis in view.groups:
        raise InputError(f"{view.axis} is the axis, and cannot be a group too. Leave one out.")


def arrange(
    members: Sequence[Member],
    x: str | None = None,
    groups: Sequence[str] = (),
    is_wanted: Callable[[list[Member]], bool] = bool,
    in_lines: Sequence[str] = (),
) -> Layout[Member]:
    """The ``groups`` get lines, and the other factors panels, of which those wanted are kept.

    Without groups, names get lines and numbers panels, unless few lines would do for all.
    """
    others = [name for name in factors(members, [*filter(None, [x]), *groups]) if name != x]
    if groups:
        of_panels = [name for name in others if name not in groups]
    else:
        of_panels = [name for name in numeric(members, others) if name not in in_lines]
    panels = [panel for panel in grouped(members, of_panels).values() if is_wanted(panel)]
    shown = [member for panel in panels for member in panel]
    if not groups and len(panels) > 1:
        if len(grouped(shown, others)) <= _FEW_LINES:
            of_panels = []
        elif of_panels == others:
            of_panels = of_panels[:-1]

    of_lines = [name for name in others if name not in of_panels]
    names = _line_names(grouped(shown, of_lines), hidden={x, *of_panels}, always=of_lines)
    by_panel = grouped(shown, of_panels)
    arranged = {}
    for key in sorted(by_panel) if numeric(members, of_panels) == of_panels else by_panel:
        words = [
            phrase(name, value, [value_of(member, name) for member in members])
            for name, value in zip(of_panels, key, strict=True)
        ]
        lines = grouped(by_panel[key], of_lines)
        arranged[", ".join(words)] = {names[line]: each for line, each in lines.items()}
    return Layout(arranged, _columns(shown, of_panels))


def shared_by(members: Sequence[Named], hidden: Collection[str | None]) -> Shared:
    def is_shared(name: str) -> bool:
        return name not in hidden and len(grouped(members, [name])) == 1

    options = {name: value for name, value in members[0].options.items() if is_shared(name)}
    return Shared(options, members[0].label if is_shared(LABEL) else "")


def _line_names(
    lines: dict[Any, list[Member]], hidden: Collection[str | None], always: Collection[str]
) -> dict[Any, str]:
    shared = {key: shared_by(members, hidden) for key, members in lines.items()}
    names: dict[Any, str] = {}
    for key, each in shared.items():
        name = "all" if "scheme" in hidden and len(lines) == 1 else None
        name = name or describe(each, [*shared.values()], always)
        names[key] = f"{name} ({len(names) + 1})" if name in names.values() else name
    return names


def _columns(members: Sequence[Named], of_panels: list[str]) -> int:
    """A full grid of two factors has a column for each value of the second."""
    if len(of_panels) != 2:
        return 0
    rows, columns = (len(grouped(members, [name])) for name in of_panels)
    is_full = rows * columns == len(grouped(members, of_panels))
    return columns if is_full and 1 < columns <= _MOST_COLUMNS else 0
