# Written by `make reference`: change the code, and run that again.
id: ota_receive
label: Receive
category: '[OTA-FL]/Base Station'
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
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: none
- id: phase_noise
  label: Phase noise (rad²)
  dtype: real
  default: '0.0005'
  hide: part
- id: threshold
  label: Threshold
  dtype: real
  default: '0.01'
  hide: part
- id: fading_power
  label: Fading power
  dtype: real
  default: '1.0'
  hide: part
- id: resync
  label: Resync (symbols)
  dtype: int
  default: '0'
  hide: part
- id: block_symbols
  label: Block symbols (symbols)
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
inputs:
- label: y
  domain: stream
  dtype: complex
outputs:
- label: mean
  domain: stream
  dtype: float
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= phase_noise <= 100 }
- ${ 0.0 <= threshold <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ 0 <= resync <= 1000000000000 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 1 <= antennas <= 1024 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Receive(
        devices=${devices},
        dimension=${dimension},
        scheme=${scheme},
        phase_noise=${phase_noise},
        threshold=${threshold},
        fading_power=${fading_power},
        resync=${resync},
        block_symbols=${block_symbols},
        seed=${seed},
        antennas=${antennas},
    )
  callbacks:
  - set_phase_noise(${phase_noise})
  - set_threshold(${threshold})
documentation: |-
  Turns the received symbols into the estimate of the devices' mean, as the scheme says.

  The scheme is told the plan's share p of the devices, and how far phase noise has shrunk each symbol. Only if no plan comes with the round, p is exp(−t/σh²) by this block's own values.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input y: S received symbols, antenna after antenna, with S = scheme.symbols(D).
  Output mean: the D elements of the estimate.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02). It can change while the flowgraph runs.
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  Resync: Measure the channels again after every so many symbols; 0 for never.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  Seed: Seed of everything random.
  Antennas: Number of antennas N at the base station.
file_format: 1
