# Written by `make reference`: change the code, and run that again.
id: ota_bridge_source
label: Bridge Source
category: '[OTA-FL]/Bridge'
flags:
- python
- throttle
parameters:
- id: devices
  label: Devices
  dtype: int
  default: '10'
  hide: none
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: none
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5555
  hide: none
outputs:
- label: g
  domain: stream
  dtype: float
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.BridgeSource(
        devices=${devices},
        dimension=${dimension},
        endpoint=${endpoint},
    )
documentation: |-
  Listens for a training run, and emits each round's gradients, device after device.

  It serves one run at a time: a new one takes over from the last. The Bridge Sink at the end of the chain answers through this block's socket. A round that a restart cuts off is run again.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Output g: K·D gradient elements, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Endpoint: Where to listen, on this machine. The port * picks a free one.
file_format: 1
