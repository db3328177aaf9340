# Written by `make reference`: change the code, and run that again.
id: ota_pluto_source
label: Pluto Source
category: '[OTA-FL]/Radios'
flags:
- python
- throttle
parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
  hide: none
- id: station
  label: Base station
  dtype: raw
  default: station
  hide: part
outputs:
- label: out
  domain: stream
  dtype: complex
templates:
  imports: from ota_radios.streaming import open_pluto_source
  make: |-
    open_pluto_source(
        profile=${profile},
        station=${station},
    )
documentation: |-
  The profile's base station, if that is a Pluto, tuned through libiio.

  Output out: samples with full scale at 1, and with automatic gain off.

  Profile: The ID of the Bench Profile block.
  Base station: The ID of the Base Station block.
file_format: 1
