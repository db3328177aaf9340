# Written by `make reference`: change the code, and run that again.
id: ota_sound
label: Sound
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
- id: threshold
  label: Threshold
  dtype: real
  default: '0.01'
  hide: none
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: ${ 'part' if scheme is None else 'none' }
inputs:
- label: g
  domain: stream
  dtype: float
outputs:
- label: g
  domain: stream
  dtype: float
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= threshold <= 1e+30 }
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.Sound(
        station=${station},
        dimension=${dimension},
        threshold=${threshold},
        scheme=${scheme},
    )
  callbacks:
  - set_threshold(${threshold})
documentation: |-
  Measures the channels, and puts them in the round's frame, with who is active.

  A device is silent while its |h|² is below the threshold times the devices' mean |h|², or with no shared clock its own. The gradients pass unchanged.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output g: K·D gradient elements, device after device.

  Base station: The ID of the Base Station block.
  Dimension: Number of gradient elements D.
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
file_format: 1
