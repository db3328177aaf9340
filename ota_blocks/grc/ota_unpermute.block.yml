# Written by `make reference`: change the code, and run that again.
id: ota_unpermute
label: Unpermute
category: '[OTA-FL]/Base Station'
flags:
- python
parameters:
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
- label: mean
  domain: stream
  dtype: float
outputs:
- label: mean
  domain: stream
  dtype: float
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ permutation in ('original', 'flip', 'roll', 'sort', 'random') or ':' in permutation }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Unpermute(
        dimension=${dimension},
        permutation=${permutation},
        seed=${seed},
    )
documentation: |-
  Puts the estimate back in the order of the model's parameters.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input mean: the D elements of the estimate.
  Output mean: the D elements of the estimate.

  Dimension: Number of gradient elements D.
  Permutation: The order in which the elements are sent: original, flip, roll, sort, random, or your own as module:function or file.py:function.
  Seed: Seed of everything random.
file_format: 1
