# Written by `make reference`: change the code, and run that again.
id: ota_channel_model
label: Channel Model
category: '[OTA-FL]/Channel'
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
- id: phase_noise
  label: Phase noise (rad²)
  dtype: real
  default: '0.0005'
  hide: none
- id: thermal_noise
  label: Thermal noise
  dtype: real
  default: 2e-08
  hide: none
- id: fading_power
  label: Fading power
  dtype: real
  default: '1.0'
  hide: none
- id: frequency_offset
  label: Frequency offset (cycles/symbol)
  dtype: raw
  default: '0.0'
  hide: part
- id: csi_error
  label: CSI error
  dtype: real
  default: '0.0'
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
- id: inputs
  label: Inputs
  dtype: int
  default: '1'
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
- label: x
  domain: stream
  dtype: complex
  multiplicity: ${ inputs }
outputs:
- label: y
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= phase_noise <= 100 }
- ${ 0.0 <= thermal_noise <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ 0.0 <= csi_error <= 1e+30 }
- ${ 0 <= resync <= 1000000000000 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 1 <= inputs <= 64 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 1 <= antennas <= 1024 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.ChannelModel(
        devices=${devices},
        dimension=${dimension},
        phase_noise=${phase_noise},
        thermal_noise=${thermal_noise},
        fading_power=${fading_power},
        frequency_offset=${frequency_offset},
        csi_error=${csi_error},
        resync=${resync},
        block_symbols=${block_symbols},
        inputs=${inputs},
        seed=${seed},
        antennas=${antennas},
    )
  callbacks:
  - set_phase_noise(${phase_noise})
  - set_thermal_noise(${thermal_noise})
documentation: |-
  Adds the devices up: y_s = Σ_k h_k exp(jφ_k,s) x_k,s + w_s.

  A Sound Model block draws h_k, for any channel. Without one, h_k ~ CN(0, σh²) is drawn here. φ_k is a Wiener process from zero, with steps of variance σe², independent between devices. w ~ CN(0, σw²). With OFDM all of this happens to the samples. Where a scheme has the devices send in turn, their values arrive exactly, and the channel decides only how long that takes.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input x: K·S symbols as sent, shared among the inputs.
  Output y: S received symbols, antenna after antenna.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02). It can change while the flowgraph runs.
  Thermal noise: Variance σw² of the complex noise on each received symbol. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  Frequency offset: Each device's fixed offset, as a list; or one number, the standard deviation with which they are drawn from the seed.
  CSI error: Variance of the true channel around the one that the device knows.
  Resync: Measure the channels again after every so many symbols; 0 for never.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  Inputs: Number of input ports; they share the devices equally.
  Seed: Seed of everything random.
  Antennas: Number of antennas N at the base station.
file_format: 1
