# Written by `make reference`: change the code, and run that again.
id: ota_map_symbols
label: Map to Symbols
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
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.MapSymbols(
        devices=${devices},
        dimension=${dimension},
    )
documentation: |-
  Pairs gradient elements into symbols: u_s = g_2s + j g_2s+1, with a zero if D is odd.

  This is Transmit for the scheme coherent.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output u: K·S symbols, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
file_format: 1
