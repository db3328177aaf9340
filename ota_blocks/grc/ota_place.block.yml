# Written by `make reference`: change the code, and run that again.
id: ota_place
label: Place
category: '[OTA-FL]/Base Station'
flags:
- python
parameters:
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: carry
  label: Carry (symbols)
  dtype: raw
  default: '''auto'''
  hide: none
- id: phase_noise
  label: Phase noise (rad²)
  dtype: real
  default: '0.0005'
  hide: part
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: ${ 'part' if scheme is None else 'none' }
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: None
  hide: ${ 'part' if subcarriers == None else 'none' }
- id: cyclic_prefix
  label: Cyclic prefix (samples)
  dtype: int
  default: '0'
  hide: part
inputs:
- label: mean
  domain: stream
  dtype: float
outputs:
- label: mean
  domain: stream
  dtype: float
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ carry in ('auto',) or carry >= 0 }
- ${ 0.0 <= phase_noise <= 100 }
- ${ subcarriers is None or 2 <= subcarriers <= 65536 }
- ${ 0 <= cyclic_prefix <= 100000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Place(
        dimension=${dimension},
        carry=${carry},
        phase_noise=${phase_noise},
        scheme=${scheme},
        subcarriers=${subcarriers},
        cyclic_prefix=${cyclic_prefix},
    )
documentation: |-
  Puts the estimates of the elements that Carry chose in their places. The others are zero.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input mean: the elements that Carry sent.
  Output mean: the D elements of the estimate.

  Dimension: Number of gradient elements D.
  Carry: Send only so many symbols a round, from a buffer that keeps the rest; auto chooses them, and 0 turns this off.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02).
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Subcarriers: Send by OFDM on this many subcarriers. Phase noise and offsets then count by the sample.
  Cyclic prefix: Length of OFDM's cyclic prefix.
file_format: 1
