"""A paper's result beside ours: the verdicts, and the files that hold them."""

from dataclasses import dataclass
from typing import Any, Literal

from fl_bridge.scores.confidence import CONFIDENCE


@dataclass(frozen=True)
class Reference:
    values: dict[float, float]
    """By the place on the figure's horizontal axis."""
    source: str
    """Where they are from, and whether they were read by eye or derived."""
    tolerance: float
    """How far from the truth they may be themselves."""


@dataclass(frozen=True)
class Measured:
    mean: float
    low: float
    high: float

    def against(self, value: float, tolerance: float) -> Literal["agrees", "above", "below"]:
        if self.low > value + tolerance:
            return "above"
        return "below" if self.high < value - tolerance else "agrees"


@dataclass(frozen=True)
class Outcome:
    title: str
    x_name: str
    y_name: str
    labels: tuple[str, str]
    """Of the figure's axes."""
    measured: dict[float, Measured]
    references: list[Reference]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                self.x_name: x,
                self.y_name: (ours := self.measured[x]).mean,
                "low": ours.low,
                "high": ours.high,
                "reference": value,
                "tolerance": reference.tolerance,
                "verdict": ours.against(value, reference.tolerance),
                "source": reference.source,
            }
            for reference in self.references
            for x, value in reference.values.items()
        ]

    def text(self) -> str:
        lines = [f"{self.title}. Ours is simulated, with its {CONFIDENCE:.0%} interval."]
        for reference in self.references:
            lines.append(f"\nAgainst {reference.source}, give or take {reference.tolerance:g}:")
            for x, value in reference.values.items():
                ours = self.measured[x]
                verdict = ours.against(value, reference.tolerance)
                said = verdict if verdict == "agrees" else f"DISAGREES: ours is {verdict} it"
                lines.append(
                    f"  {self.x_name} {x:g}: {self.y_name} {ours.mean:.2f} ({ours.low:.2f} to "
                    f"{ours.high:.2f}) against {value:.2f}, {said}"
                )
        return "\n".join(lines)
