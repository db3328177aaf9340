# Written by `make reference`: change the code, and run that again.
id: ota_carry
label: Carry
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
- id: carry
  label: Carry (symbols)
  dtype: raw
  default: '''auto'''
  hide: none
- id: carry_order
  label: Carry order
  dtype: string
  default: cyclic
  hide: none
  options:
  - cyclic
  - priority
- id: phase_noise
  label: Phase noise (rad²)
  dtype: real
  default: '0.0005'
  hide: part
- id: threshold
  label: Threshold
  dtype: real
  default: '0.01'
  hide: part
- id: fading_power
  label: Fading power
  dtype: real
  default: '1.0'
  hide: part
- id: block_symbols
  label: Block symbols (symbols)
  dtype: int
  default: '0'
  hide: part
- id: first_device
  label: First device
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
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
- ${ carry in ('auto',) or carry >= 0 }
- ${ carry_order in ('cyclic', 'priority') }
- ${ 0.0 <= phase_noise <= 100 }
- ${ 0.0 <= threshold <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 0 <= first_device <= 1000000 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ subcarriers is None or 2 <= subcarriers <= 65536 }
- ${ 0 <= cyclic_prefix <= 100000 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Carry(
        devices=${devices},
        dimension=${dimension},
        carry=${carry},
        carry_order=${carry_order},
        phase_noise=${phase_noise},
        threshold=${threshold},
        fading_power=${fading_power},
        block_symbols=${block_symbols},
        first_device=${first_device},
        seed=${seed},
        scheme=${scheme},
        subcarriers=${subcarriers},
        cyclic_prefix=${cyclic_prefix},
    )
  callbacks:
  - set_threshold(${threshold})
documentation: |-
  Adds each device's gradient to its buffer, and sends a part of that, which it clears.

  A silent or absent device keeps what it would have sent. One that a scheme's plan leaves out, or that meets an unforeseen fade, is told to take it back. The blocks between this one and Place take the dimension that fits in M symbols, which is 2M in the paper's scheme. In cyclic order the elements take turns. By priority those go more often that the base station has found large. What the base station tells the devices comes back through the bridge.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output g: the buffered elements that fit M symbols, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Carry: Send only so many symbols a round, from a buffer that keeps the rest; auto chooses them, and 0 turns this off.
  Carry order: Whether carry sends the elements in turn, or large ones more often.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02).
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  First device: Index, among all devices, of the first one in this block.
  Seed: Seed of everything random.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Subcarriers: Send by OFDM on this many subcarriers. Phase noise and offsets then count by the sample.
  Cyclic prefix: Length of OFDM's cyclic prefix.
file_format: 1
