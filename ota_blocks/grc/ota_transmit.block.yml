# Written by `make reference`: change the code, and run that again.
id: ota_transmit
label: Transmit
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
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: none
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
inputs:
- label: g
  domain: stream
  dtype: float
outputs:
- label: u
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Transmit(
        devices=${devices},
        dimension=${dimension},
        scheme=${scheme},
        seed=${seed},
    )
documentation: |-
  Turns each device's values into symbols, as the scheme says.

  After a sounding, the devices first report and the base station plans. The blocks between this one and Receive count a symbol as two elements: give them the dimension 2 * scheme.symbols(dimension).

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output u: K·S symbols, device after device, with S = scheme.symbols(D).

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Seed: Seed of everything random.
file_format: 1
