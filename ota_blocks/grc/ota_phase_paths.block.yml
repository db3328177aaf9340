# Written by `make reference`: change the code, and run that again.
id: ota_phase_paths
label: Phase Paths
category: '[OTA-FL]/Displays'
flags:
- python
parameters:
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: paths
  label: Paths
  dtype: int
  default: '3'
  hide: none
inputs:
- label: y
  domain: stream
  dtype: complex
outputs:
- label: phase
  domain: stream
  dtype: float
  vlen: 1024
  multiplicity: ${ paths }
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ 1 <= paths <= 10 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.PhasePaths(
        dimension=${dimension},
        paths=${paths},
    )
documentation: |-
  Shows the phase that the Channel Model gave each of the first devices, in rad.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input y: S received symbols, antenna after antenna.
  Output phase: one vector of 1024 points.

  Dimension: Number of gradient elements D.
  Paths: Number of devices whose phase is shown.
file_format: 1
