# Written by `make reference`: change the code, and run that again.
id: ota_emulated_radios
label: Emulated Radios
category: '[OTA-FL]/Radios'
flags:
- python
- throttle
parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
  hide: part
- id: station
  label: Base station
  dtype: raw
  default: station
  hide: part
- id: dimension
  label: Dimension
  dtype: int
  default: '1758'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: none
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ 1 <= dimension <= 100000000 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_radios.chains import EmulatedRadios
  make: |-
    EmulatedRadios(
        profile=${profile},
        station=${station},
        dimension=${dimension},
        seed=${seed},
    )
documentation: |-
  A whole emulated bench as one block. The output is what its receiver gives.

  Output out: the base station's samples, without the silence between bursts.

  Profile: The ID of the Bench Profile block.
  Base station: The ID of the Base Station block.
  Dimension: Number of gradient elements D.
  Seed: Seed of everything random.
file_format: 1
