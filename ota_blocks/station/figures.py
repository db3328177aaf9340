"""What a round on radios reports: the columns of rounds.csv."""

import numpy as np

from ota_blocks.modem.faults import CURES
from ota_blocks.modem.power import decibels
from ota_blocks.station.base_station import BaseStation, Costs
from ota_blocks.station.controller import Sum


def round_figures(station: BaseStation, result: Sum, costs: Costs) -> dict[str, float]:
    reception = result.reception
    power = float(np.mean(np.abs(reception.symbols) ** 2)) * reception.tracking_gain**2
    first, last = reception.slot_powers[:, 0]  # a slow transmitter weakens only the first of all
    report = {
        "symbols": costs.symbols,
        "power": float(result.precoded.powers.mean()),
        "snr_db": decibels(power / reception.noise - 1),
        **{name: x for name, x in result.figures.items() if not isinstance(x, np.ndarray)},
        "offset_hz": reception.common_offset,
        "receiver_peak": reception.peak,
        "carrier_db": decibels(reception.spurs.carrier),
        "noise_db": decibels(reception.spurs.noise),
        "rise_db": decibels(first / last) if last else 0.0,
        "clock_s": result.time,
        "lead_s": station.transmitters.lead.seconds,
        "retries": costs.faults.total(),
        **{f"retries_{fault}": costs.faults[fault] for fault in CURES},
    }
    for device in range(result.burst.devices):
        own = {
            "heard": int(reception.heard[device]),
            "active": int(device in result.burst.active),
            "gain_db": decibels(abs(reception.gains[device]) ** 2),
            "snr_db": decibels(reception.snr[device]),
            **{k: x[device] for k, x in result.figures.items() if isinstance(x, np.ndarray)},
            "image_db": decibels(reception.spurs.images[device]),
        }
        report |= {f"device{device}_{name}": value for name, value in own.items()}
    if (spare_peak := station.exchange.receiver.spare_peak) is not None:
        report["spare_peak"] = round(spare_peak, 3)
    return report
