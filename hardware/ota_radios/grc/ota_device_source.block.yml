# Written by `make reference`: change the code, and run that again.
id: ota_device_source
label: Device Source
category: '[OTA-FL]/Radios'
flags:
- python
- throttle
parameters:
- id: radio
  label: Radio
  dtype: string
  default: tx0
  hide: none
- id: devices
  label: Devices
  dtype: int
  default: '1'
  hide: part
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5570
  hide: part
outputs:
- label: u
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
templates:
  imports: from ota_blocks.phy import blocks as ota_phy
  make: |-
    ota_phy.DeviceSource(
        name=${radio},
        devices=${devices},
        dimension=${dimension},
        endpoint=${endpoint},
    )
documentation: |-
  Answers the base station for one radio, and emits its devices' symbols for each burst.

  The frame holds the feedback: the plan's factors and scale, and the delays and offsets. Set the attribute `radio` before the flowgraph starts, as the snippet in device_tx.grc does.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Output u: K·S symbols, device after device.

  Radio: The transmitting radio's name in the profile.
  Devices: Number of devices K on this radio.
  Dimension: Number of gradient elements D.
  Endpoint: Where the base station listens for radios, on this machine.
file_format: 1
