"""Giving all transmitters one time."""

from collections.abc import Sequence

from ota_blocks.core.errors import LinkError
from ota_blocks.station.side_channel.registry import RadioRegistry

_PPS_SECONDS = 2.0
# In seconds: a clock that was not set is farther off than the first, and clocks on one reference
# do not part by the second between two edges.
_SLACK, _PARTING = 0.05, 5e-6


class Clocks:
    """A radio takes the time from the common PPS signal, or as a slave from its MIMO cable."""

    def __init__(self, registry: RadioRegistry, timeout: float) -> None:
        self._registry, self._timeout = registry, timeout

    def align(self, radios: Sequence[str]) -> None:
        is_slave = self._ask(radios, "is_slave", do="describe")
        masters = [name for name in radios if not is_slave[name]] or [radios[0]]
        if len(masters) > 1:
            self._set_at_an_edge(masters)
        if slaves := [name for name in radios if name not in masters]:
            self._check_slaves(slaves, masters[0])

    def _set_at_an_edge(self, radios: Sequence[str]) -> None:
        await_pps = {radios[0]: {"do": "await_pps"}}, self._timeout + _PPS_SECONDS
        for _attempt in range(2):  # a stalled host can straddle an edge
            # Later than any clock, so that no radio has this time by chance.
            second = int(max(self._ask(radios, "now", do="time").values())) + 10
            self._registry.ask(*await_pps)
            self._ask(radios, "now", do="set_next_pps", second=second)
            # At the edge that sets it, an N210 still notes its old time. So the next is read.
            self._registry.ask(*await_pps)
            self._registry.ask(*await_pps)
            edges = self._ask(radios, "last_pps", do="time")
            if not (strays := [name for name in edges if abs(edges[name] - second - 1) > _SLACK]):
                return _check_rates(edges)
        raise LinkError(
            f"radio {', '.join(strays)} did not take the common time. Check its PPS cable."
        )

    def _check_slaves(self, slaves: Sequence[str], master: str) -> None:
        """A slave sees no edges, so its time is read between two readings of a master's."""
        before, times, after = (
            self._ask(r, "now", do="time") for r in ([master], slaves, [master])
        )
        earliest, latest = before[master] - _SLACK, after[master] + _SLACK
        if strays := [name for name in slaves if not earliest <= times[name] <= latest]:
            raise LinkError(
                f"radio {', '.join(strays)} did not take the common time. Check its MIMO cable, "
                "which must come from an N210 that transmits."
            )

    def _ask(self, radios: Sequence[str], answer: str, **request: object) -> dict[str, float]:
        answers = self._registry.ask(dict.fromkeys(radios, request), self._timeout)
        return {name: fields[answer] for name, fields in answers.items()}


def _check_rates(edges: dict[str, float]) -> None:
    slow, *_, fast = sorted(edges, key=edges.__getitem__)
    if (parting := edges[fast] - edges[slow]) > _PARTING:
        raise LinkError(
            f"radio {fast}'s clock runs {parting * 1e6:.0f} ppm faster than {slow}'s, so they have "
            "no shared reference. Feed them all one 10 MHz signal."
        )
