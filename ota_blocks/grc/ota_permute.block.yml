# Written by `make reference`: change the code, and run that again.
id: ota_permute
label: Permute
category: '[OTA-FL]/Devices'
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
- id: permutation
  label: Permutation
  dtype: string
  default: roll
  hide: none
  options:
  - original
  - flip
  - roll
  - sort
  - random
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
inputs:
- label: g
  domain: stream
  dtype: float
outputs:
- label: g
  domain: stream
  dtype: float
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ permutation in ('original', 'flip', 'roll', 'sort', 'random') or ':' in permutation }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Permute(
        devices=${devices},
        dimension=${dimension},
        permutation=${permutation},
        seed=${seed},
    )
documentation: |-
  Puts each device's gradient in its sending order: position d carries g[order[d]].

  With sort, the order comes from the learning side. Where none has come, it is taken from the first round's gradients.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output g: K·D gradient elements, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Permutation: The order in which the elements are sent: original, flip, roll, sort, random, or your own as module:function or file.py:function.
  Seed: Seed of everything random.
file_format: 1
