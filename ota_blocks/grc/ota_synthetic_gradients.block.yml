# Written by `make reference`: change the code, and run that again.
id: ota_synthetic_gradients
label: Synthetic Gradients
category: '[OTA-FL]/Devices'
flags:
- python
- throttle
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
- id: first_device
  label: First device
  dtype: int
  default: '0'
  hide: none
- id: rounds_per_second
  label: Rounds per second (1/s)
  dtype: real
  default: '50.0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
outputs:
- label: g
  domain: stream
  dtype: float
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0 <= first_device <= 1000000 }
- ${ 0.1 <= rounds_per_second <= 1000000000.0 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.SyntheticGradients(
        devices=${devices},
        dimension=${dimension},
        first_device=${first_device},
        rounds_per_second=${rounds_per_second},
        seed=${seed},
    )
documentation: |-
  Emits made-up gradients at a steady pace.

  Each element is ±1, the same for all devices, plus each device's own Gaussian noise of deviation 0.1. A clean channel so shows four tight clusters.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Output g: K·D gradient elements, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  First device: Index, among all devices, of the first one in this block.
  Rounds per second: The pace of the rounds.
  Seed: Seed of everything random.
file_format: 1
