# Written by `make reference`: change the code, and run that again.
id: ota_error_by_position
label: Error by Position
category: '[OTA-FL]/Displays'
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
- id: inputs
  label: Inputs
  dtype: int
  default: '1'
  hide: part
- id: average
  label: Average (rounds)
  dtype: int
  default: '200'
  hide: none
inputs:
- label: mean
  domain: stream
  dtype: float
- label: sent
  domain: stream
  dtype: float
  multiplicity: ${ inputs }
outputs:
- label: measured
  domain: stream
  dtype: float
  vlen: 1024
- label: theory
  domain: stream
  dtype: float
  vlen: 1024
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 1 <= inputs <= 64 }
- ${ 1 <= average <= 1000000000000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.ErrorByPosition(
        devices=${devices},
        dimension=${dimension},
        inputs=${inputs},
        average=${average},
    )
documentation: |-
  Compares the estimate's squared error at each symbol with the closed form.

  Both are relative to the power of the true mean, in dB, and averaged over recent rounds. The average starts again when a setting changes. The closed form knows fading, phase noise and thermal noise, and nothing else that you add. It is that of the scheme coherent.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input mean: the D elements of the estimate, before Unpermute.
  Input sent: K·D permuted elements, shared among the inputs.
  Output measured: one vector of 1024 points.
  Output theory: one vector of 1024 points.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Inputs: Number of input ports; they share the devices equally.
  Average: Memory of the running average.
file_format: 1
