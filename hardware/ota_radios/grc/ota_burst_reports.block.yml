# Written by `make reference`: change the code, and run that again.
id: ota_burst_reports
label: Burst Reports
category: '[OTA-FL]/Radios'
flags:
- python
parameters:
- id: radio
  label: Radio
  dtype: string
  default: tx0
  hide: none
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5570
  hide: part
inputs:
- id: async_msgs
  domain: message
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.BurstReports(
        name=${radio},
        endpoint=${endpoint},
    )
documentation: |-
  Tells the base station what a USRP sink says of each burst: sent, late or underflowed.

  No burst counts until it is confirmed.

  Input async_msgs: the USRP sink's port of that name.

  Radio: The transmitting radio's name in the profile.
  Endpoint: Where the base station listens for radios, on this machine.
file_format: 1
