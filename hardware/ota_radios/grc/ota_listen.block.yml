# Written by `make reference`: change the code, and run that again.
id: ota_listen
label: Listen
category: '[OTA-FL]/Radios'
flags:
- python
parameters:
- id: station
  label: Base station
  dtype: raw
  default: station
  hide: none
inputs:
- label: in
  domain: stream
  dtype: complex
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.Listen(
        station=${station},
    )
documentation: |-
  Hands a receiver's samples to the base station, which finds each burst by its preamble.

  `rx_time` tags, if there are any, show where an overflow left a gap.

  Input in: samples at the profile's rate and tuning, with full scale at 1.

  Base station: The ID of the Base Station block.
file_format: 1
