# Written by `make reference`: change the code, and run that again.
id: ota_uplink
label: Uplink
category: '[OTA-FL]/Radios'
flags:
- python
parameters:
- id: station
  label: Base station
  dtype: raw
  default: station
  hide: part
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: phase_noise
  label: Phase noise (rad²)
  dtype: real
  default: '0'
  hide: none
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
inputs:
- label: u
  domain: stream
  dtype: complex
outputs:
- label: y
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= phase_noise <= 100 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.Uplink(
        station=${station},
        dimension=${dimension},
        phase_noise=${phase_noise},
        seed=${seed},
        scheme=${scheme},
    )
  callbacks:
  - set_phase_noise(${phase_noise})
documentation: |-
  Has the devices send their symbols at once, and gives the sum that the base station heard.

  It stands where Invert Channel and Channel Model stand in a simulation. Each device adds the phase noise to its data symbols. A spoiled burst is repeated, never passed on.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input u: K·S symbols, device after device.
  Output y: S symbols, times the common scale that Receive or Estimate undoes.

  Base station: The ID of the Base Station block.
  Dimension: Number of gradient elements D.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02). It can change while the flowgraph runs.
  Seed: Seed of everything random.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
file_format: 1
