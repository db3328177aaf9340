"""From one device's symbols to the samples of its burst."""

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.model import rotate, wiener_phase
from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.droop import Resampler, droop_of_spectrum
from ota_blocks.modem.pulse import SUBCARRIER, interpolate, shape, tone

# In samples, over a whole burst. Less is not worth resampling for.
_LEAST_SLIP = 0.1


def radio_samples(burst: Burst, data: Array, request: Fields) -> Array:
    """The (channels, burst.samples) samples of one radio, from its inverted (channels, S) data.

    `request` holds the base station's "build" message, and the radio's `shift` and `resamplers`.
    """
    devices = request["devices"]
    if variance := request.get("phase_noise"):
        # Drawn for all devices, so that each has the path that it has in a simulation.
        ages = np.arange(data.shape[1])
        phase = wiener_phase(request["seed"], request["round"], burst.devices, ages, variance)
        data = rotate(data, phase[devices])
    if burst.parts:
        data = data[:, burst.picked]
    waveforms = [
        modulate(
            burst,
            burst_symbols(burst, device, data[row], request["gains"][row]),
            delay=request["delays"][row],
            offset=request["offsets"][row],
            skew=request["skews"][row] if burst.free else 0.0,
            shift=request["shift"],
            resamplers=tuple(Resampler(*each) for each in request["resamplers"]),
        )
        for row, device in enumerate(devices)
    ]
    return np.stack(waveforms)


def burst_symbols(burst: Burst, device: int, data: Array, gain: complex) -> Array:
    """The device's `burst.length` symbols. `data` has been inverted and scaled already."""
    symbols = np.zeros(burst.length, complex)
    if (burst.symbols or burst.free) and not gain:
        return symbols  # it was not heard, so its pilots might land anywhere, also on the data
    slots = slice(1 if burst.search else 2), device
    symbols[burst.slot_positions[slots]] = burst.amplitude * burst.slot_pilots[slots]
    if device in burst.active:
        symbols[burst.tracking_positions] = burst.tracking_level / gain * burst.tracking_pilots
        symbols[burst.data_positions] = data
    return symbols


def modulate(
    burst: Burst,
    symbols: Array,
    *,
    delay: float = 0.0,
    offset: float = 0.0,
    skew: float = 0.0,
    shift: float = 0.0,
    resamplers: tuple[Resampler, ...] = (),
) -> Array:
    """The waveform on its subcarrier, corrected for this device.

    It is sent `delay` samples early, and turned against the device's own frequency `offset` (Hz)
    about the burst's centre. `shift` (Hz) makes up for the rounding of the radio's synthesiser.
    It is tilted against the droop of the `resamplers` on its way, the receiver's too. If the
    radio's clock is fast by the fraction `skew`, it is stretched by as much about its centre.
    """
    frequency = SUBCARRIER + (shift - offset) / burst.sample_rate
    baseband = shape(
        symbols, delay, lambda bins: 1 / droop_of_spectrum(resamplers, bins, SUBCARRIER)
    )
    if abs(skew) * burst.samples > _LEAST_SLIP:
        instants = burst.centre + (np.arange(burst.samples) - burst.centre) / (1 + skew)
        baseband = interpolate(baseband, np.clip(instants, 1, burst.samples - 3))
    carrier = tone(frequency, burst.samples, offset * burst.centre / burst.sample_rate)
    samples: Array = baseband * carrier
    return samples.astype(np.complex64)


def start_phasors(turns: Array, shift: float, seconds: float) -> Array:
    """What each channel's finished burst is multiplied by, once it is to start at `seconds`.

    The phase of the `shift` runs on from one burst to the next, which that of the radio's own mixer
    does not. `turns` are the cycles that each device has gained since its channel was measured.
    """
    return np.exp(2j * np.pi * (shift * seconds % 1 - turns)).astype(np.complex64)
