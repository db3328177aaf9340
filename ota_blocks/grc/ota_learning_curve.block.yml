# Written by `make reference`: change the code, and run that again.
id: ota_learning_curve
label: Learning Curve
category: '[OTA-FL]/Displays'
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
outputs:
- label: accuracy
  domain: stream
  dtype: float
  vlen: 1024
asserts:
- ${ 1 <= dimension <= 100000000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.LearningCurve(
        dimension=${dimension},
    )
documentation: |-
  Shows the test accuracy that the training run reports, in %, over its rounds so far.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input mean: the D elements of the estimate.
  Output accuracy: one vector of 1024 points.

  Dimension: Number of gradient elements D.
file_format: 1
