"""Devices that are unequally far away: each one's path loss, listed or from its place in a cell."""

from typing import Any, NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.randomness import complex_normal, generator
from ota_blocks.core.values import Real, RealOrList

_NEAREST = 1.0
"""In metres: the distance at which the loss is 0 dB. A nearer device has no less."""
_LOSS = Real(-100, 250)
LOSS_OPTIONS = "path_loss", "spread", "cell_radius"
"""Each of them sets all devices' losses."""
_IN_A_CELL = Need("a cell_radius", lambda o: o.cell_radius is not None)

PATH_LOSS = option(
    None,
    RealOrList(_LOSS, _LOSS, takes_commas=True),
    "Each device's loss, as a list such as 0,10,20; or one number for all.",
    "dB",
)
SPREAD = option(
    None, Real(0, 250), "Give the devices losses in even steps from 0 up to this.", "dB"
)
CELL_RADIUS = option(
    None,
    Real(_NEAREST, 1e5),
    "Place the devices at random on a disc of this radius, with 0 dB of loss at 1 m.",
    "m",
)
PATH_LOSS_EXPONENT = option(3.0, Real(0, 5), "The α of a cell's mean gain r^−α.", needs=_IN_A_CELL)
SHADOWING = option(
    0.0, Real(0, 20), "Standard deviation of a cell's log-normal shadowing.", "dB", _IN_A_CELL
)


class Placement(NamedTuple):
    losses: Array
    """(K,) in dB."""
    positions: Array | None = None
    """(K,) x + jy in metres, with the base station at 0."""

    @property
    def path_gains(self) -> Array:
        return 10 ** (-self.losses / 10)


def check_placement(options: Any) -> None:
    if len(given := [name for name in LOSS_OPTIONS if getattr(options, name) is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each set the devices' losses. Give only one.")
    check_listed("path_loss", options.path_loss, options.devices)


def check_listed(name: str, values: object, devices: int) -> None:
    if isinstance(values, tuple) and len(values) != devices:
        raise InputError(
            f"{name} lists {len(values)} values for {devices} devices. Give one for each, or "
            f"add --devices {len(values)}."
        )


def placement(options: Any, seed: int) -> Placement:
    """For anything that has the options above, and ``devices``."""
    devices = options.devices
    if options.cell_radius is not None:
        return _on_a_disc(options, seed)
    if options.spread is not None:
        return Placement(np.linspace(0, options.spread, devices))
    return Placement(np.zeros(devices) + (options.path_loss or 0.0))


def _on_a_disc(options: Any, seed: int) -> Placement:
    """The loss is 10 α log10(r / 1 m), plus the shadowing. Device k's does not depend on K."""
    area, turn = generator(seed, 0, "cell").random((options.devices, 2)).T
    radii = options.cell_radius * np.sqrt(area)
    shadows = complex_normal(generator(seed, 0, "shadowing"), radii.shape, 2.0).real
    losses = 10 * options.path_loss_exponent * np.log10(np.maximum(radii / _NEAREST, 1))
    return Placement(losses + options.shadowing * shadows, radii * np.exp(2j * np.pi * turn))
