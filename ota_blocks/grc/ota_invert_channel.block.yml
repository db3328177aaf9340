# Written by `make reference`: change the code, and run that again.
id: ota_invert_channel
label: Invert Channel
category: '[OTA-FL]/Devices'
flags:
- python
parameters:
- id: devices
  label: Devices
  dtype: int
  default: '10'
  hide: part
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: threshold
  label: Threshold
  dtype: real
  default: '0.01'
  hide: none
- id: fading_power
  label: Fading power
  dtype: real
  default: '1.0'
  hide: part
- id: power_limit
  label: Power limit
  dtype: real
  default: '0.0'
  hide: part
- id: snr
  label: SNR (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if snr == None else 'none' }
- id: thermal_noise
  label: Thermal noise
  dtype: real
  default: 2e-08
  hide: part
- id: block_symbols
  label: Block symbols (symbols)
  dtype: int
  default: '0'
  hide: part
- id: first_device
  label: First device
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: ${ 'part' if scheme is None else 'none' }
- id: power_rule
  label: Power rule
  dtype: string
  default: mean
  hide: part
  options:
  - mean
  - budget
inputs:
- label: u
  domain: stream
  dtype: complex
outputs:
- label: x
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= threshold <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ 0.0 <= power_limit <= 1e+30 }
- ${ snr is None or -100 <= snr <= 200 }
- ${ 0.0 <= thermal_noise <= 1e+30 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 0 <= first_device <= 1000000 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ power_rule in ('mean', 'budget') }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.InvertChannel(
        devices=${devices},
        dimension=${dimension},
        threshold=${threshold},
        fading_power=${fading_power},
        power_limit=${power_limit},
        snr=${snr},
        thermal_noise=${thermal_noise},
        block_symbols=${block_symbols},
        first_device=${first_device},
        seed=${seed},
        scheme=${scheme},
        power_rule=${power_rule},
    )
  callbacks:
  - set_threshold(${threshold})
documentation: |-
  Multiplies each device's symbols by its factor: by default 1 / h where |h|² ≥ t, and else 0.

  The factors are those of the round's plan. With no sounding block before it, this block draws the fading that a Channel Model with the same seed and fading power applies, and plans itself. For an SNR or a power limit all devices of this block share one scale, which the base station undoes. An SNR needs the Channel Model's thermal noise.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input u: K·S symbols, device after device.
  Output x: K·S symbols as sent, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  Power limit: Largest |x|² of a sent symbol, held by one common scale; 0 for no limit.
  SNR: Give any scheme the transmit power P for which P σh²/σw² is this, at 0 dB of path loss. Without it, symbols are sent as the scheme makes them.
  Thermal noise: Variance σw² of the complex noise on each received symbol.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  First device: Index, among all devices, of the first one in this block.
  Seed: Seed of everything random.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Power rule: Whether the P of snr is the mean power over the devices and the fading, or a budget that limits every device's mean |x|² in every round.
file_format: 1
