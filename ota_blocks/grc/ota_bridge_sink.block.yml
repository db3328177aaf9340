# Written by `make reference`: change the code, and run that again.
id: ota_bridge_sink
label: Bridge Sink
category: '[OTA-FL]/Bridge'
flags:
- python
parameters:
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
inputs:
- label: mean
  domain: stream
  dtype: float
asserts:
- ${ 1 <= dimension <= 100000000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.BridgeSink(
        dimension=${dimension},
    )
documentation: |-
  Sends each round's estimate back to the training run, with the blocks' real settings.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input mean: the D elements of the estimate.

  Dimension: Number of gradient elements D.
file_format: 1
