"""The stages of a round in their order, for a link's options."""

from collections.abc import Iterable
from dataclasses import replace

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import LinkOptions
from ota_blocks.physics.carry import carried_dimension
from ota_blocks.stages.carry import Carry, Place
from ota_blocks.stages.channel import ChannelModel
from ota_blocks.stages.estimator import Estimate
from ota_blocks.stages.permutation import Permute, Unpermute
from ota_blocks.stages.stage import Frame, Stage
from ota_blocks.stages.transmitter import InvertChannel, MapSymbols


def as_sent(options: LinkOptions) -> LinkOptions:
    """Return the options with the dimension that crosses the air, which carry shortens."""
    sent = carried_dimension(options.carry, options.dimension, _as_told(options).phase_noise)
    return replace(options, dimension=sent)


def device_stages(options: LinkOptions) -> list[Stage]:
    """From (K, D) gradients to symbols, before the channel is inverted."""
    carry = [Carry.from_options(_as_told(options))] if options.carry else []
    sent = as_sent(options)
    return [*carry, Permute.from_options(sent), MapSymbols.from_options(sent)]


def base_station_stages(options: LinkOptions) -> list[Stage]:
    """From received symbols to the (D,) estimate."""
    place = [Place.from_options(_as_told(options))] if options.carry else []
    sent = as_sent(options)
    return [Estimate.from_options(_as_told(sent)), Unpermute.from_options(sent), *place]


def simulation_stages(options: LinkOptions) -> list[Stage]:
    """A whole round over the channel model."""
    sent = as_sent(options)
    return [
        *device_stages(options),
        InvertChannel.from_options(sent),
        ChannelModel.from_options(sent),
        *base_station_stages(options),
    ]


def run_stages(stages: Iterable[Stage], values: Array, frame: Frame) -> Array:
    for stage in stages:
        values = stage(values, frame)
    return values


def _as_told(options: LinkOptions) -> LinkOptions:
    """Return the options as the countermeasures believe them to be."""
    assumed = options.assumed_phase_noise
    return options if assumed is None else replace(options, phase_noise=assumed)
