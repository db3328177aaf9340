"""A bench's profile: the air interface, each radio with its role, and how to emulate them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import FilePath, suggestion
from ota_blocks.modem.air_options import AirOptions
from ota_radios.emulation import Emulation
from ota_radios.feasibility import check_bench, run_free
from ota_radios.network import Network
from ota_radios.radio import Radio

FORMAT_VERSION = 1
CABLED_PROFILES = ("one-b210", "four-usrps", "four-usrps-rtl")
FREE_PROFILES = ("four-usrps-free", "four-usrps-rtl-free")
CHEAP_PROFILES = ("three-plutos-rtl", "three-hackrfs-rtl")
SHIPPED_PROFILES = (*CABLED_PROFILES, *FREE_PROFILES, *CHEAP_PROFILES)


@dataclass(frozen=True)
class Profile:
    """A bench that its radios can run: making one checks that."""

    air: AirOptions
    radios: tuple[Radio, ...]
    emulation: Emulation
    network: Network
    written: frozenset[tuple[str, str]] = field(default=frozenset(), compare=False)
    """The (table, key) pairs that its file has under [emulation] and [network]."""

    def __post_init__(self) -> None:
        check_bench(self.air, self.radios)
        object.__setattr__(self, "air", replace(self.air, free=run_free(self.radios)))
        self.emulation.check_names([radio.name for radio in self.radios])
        if self.nodes:
            with blaming("[network]"):
                self.network.check_keys()

    @classmethod
    def from_mapping(cls, table: Mapping[str, Any], base: Path | None = None) -> "Profile":
        top = dict(table)
        entries = top.pop("radio", [])
        sections = {name: top.pop(name, {}) for name in ("emulation", "network")}
        for key in top.keys() - AirOptions.definitions():
            known = [*AirOptions.definitions(), "radio", *sections]
            raise InputError(f"unknown key {key!r}. {suggestion(key, known)}")
        air = AirOptions.from_mapping(top)
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            raise InputError("begin each radio with a line [[radio]], in double brackets")
        for name, section in sections.items():
            if not isinstance(section, dict):
                raise InputError(f"begin the {name}'s settings with a line [{name}]")
        radios = []
        for number, entry in enumerate(entries, 1):
            with blaming(f"radio {entry.get('name', number)}"):
                radios.append(Radio.from_mapping(entry))
        with blaming("[emulation]"):
            emulation = Emulation.from_mapping(sections["emulation"])
        with blaming("[network]"):
            network = Network.from_mapping(sections["network"], base)
        written = frozenset((name, key) for name in sections for key in sections[name])
        return cls(air, tuple(radios), emulation, network, written)

    def as_dict(self) -> dict[str, Any]:
        """The inverse of `from_mapping`."""
        sections = {"emulation": self.emulation.as_dict(), "network": self.network.as_dict()}
        return self.air.as_dict() | {"radio": [r.as_dict() for r in self.radios]} | sections

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(radio.node for radio in self.radios if radio.node))

    @property
    def transmitters(self) -> tuple[Radio, ...]:
        return tuple(radio for radio in self.radios if radio.transmits)

    @property
    def receiver(self) -> Radio:
        return next(radio for radio in self.radios if not radio.transmits)

    @property
    def channels(self) -> dict[str, int]:
        """How many devices each transmitter carries, in the devices' order."""
        return {radio.name: radio.channels for radio in self.transmitters}

    @property
    def device_radios(self) -> list[str]:
        """The name of each device's radio."""
        return [radio.name for radio in self.transmitters for _ in range(radio.channels)]

    @property
    def device_nodes(self) -> list[str]:
        """The name of each device's node, or "" on the training host."""
        return [radio.node or "" for radio in self.transmitters for _ in range(radio.channels)]

    @property
    def devices(self) -> int:
        return len(self.device_radios)

    def transmitter(self, name: str) -> Radio:
        for radio in self.transmitters:
            if radio.name == name:
                return radio
        raise InputError(f"no transmitter is named {name!r}. {suggestion(name, self.channels)}")

    def require_addresses(self) -> "Profile":
        """Refuse a profile that still has the placeholders of a shipped one."""
        for radio in self.radios:
            if re.search("change.?me", radio.address, re.IGNORECASE):
                raise InputError(
                    f"radio {radio.name} has the placeholder address {radio.address!r}. Save a "
                    "copy with `ota-fl profile NAME > bench.toml`, and put in the addresses that "
                    "uhd_find_devices, hackrf_info or a Pluto's config.txt show. "
                    "--backend emulated works as it is."
                )
        return self


def shipped_profile(name: str) -> Path:
    return Path(__file__).parent / "profiles" / f"{name}.toml"


def profile_path(name: str | Path) -> Path:
    """The file of a shipped profile's name, or of a path."""
    with blaming("profile"):
        parsed = FilePath(SHIPPED_PROFILES).parse(name)
    if parsed in SHIPPED_PROFILES:
        return shipped_profile(parsed)
    if not Path(parsed).exists():
        hint = suggestion(Path(parsed).stem, SHIPPED_PROFILES)
        raise InputError(f"the profile {parsed} is neither a file nor a shipped one. {hint}")
    return Path(parsed)


def load_profile(name: str | Path) -> Profile:
    # Imported here: before Python 3.11, the radio side's Python may have no TOML reader.
    from ota_blocks.core.toml_file import read_toml

    path = profile_path(name)
    table = read_toml(path, FORMAT_VERSION)
    with blaming(path):
        return Profile.from_mapping(table, path.absolute().parent)
