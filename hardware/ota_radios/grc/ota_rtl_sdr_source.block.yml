# Written by `make reference`: change the code, and run that again.
id: ota_rtl_sdr_source
label: RTL-SDR Source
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
  imports: from ota_radios.rtl_sdr import open_rtl_sdr
  make: |-
    open_rtl_sdr(
        profile=${profile},
        station=${station},
    )
documentation: |-
  The profile's RTL-SDR, tuned: through gr-osmosdr for `rtl=0`, and through our own client for `rtl_tcp=HOST:PORT`.

  Output out: samples with full scale at 1, and with automatic gain off.

  Profile: The ID of the Bench Profile block.
  Base station: The ID of the Base Station block.
file_format: 1
