# Written by `make reference`: change the code, and run that again.
id: ota_shape_burst
label: Shape Burst
category: '[OTA-FL]/Radios'
flags:
- python
parameters:
- id: devices
  label: Devices
  dtype: int
  default: '1'
  hide: none
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
inputs:
- label: x
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ devices }
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.ShapeBurst(
        devices=${devices},
        dimension=${dimension},
    )
documentation: |-
  Adds pilots and padding to inverted symbols, and shapes a timed burst for each channel.

  It corrects each device's delay and frequency, and the radios' droop. The finished burst waits for its start, which comes through the Device Source. The first sample carries `tx_time` and the length tag, whose name the USRP sink must be given. A round with an error, or one that would saturate, sends nothing.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input x: K·S inverted symbols, device after device.
  Output out: a burst for each channel of a USRP sink, with the length tag burst_length.

  Devices: Number of devices K on this radio.
  Dimension: Number of gradient elements D.
file_format: 1
