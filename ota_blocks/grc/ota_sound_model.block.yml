# Written by `make reference`: change the code, and run that again.
id: ota_sound_model
label: Sound Model
category: '[OTA-FL]/Channel'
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
- id: scheme
  label: Scheme
  dtype: raw
  default: None
  hide: ${ 'part' if scheme is None else 'none' }
- id: threshold
  label: Threshold
  dtype: real
  default: '0.01'
  hide: none
- id: fading_power
  label: Fading power
  dtype: real
  default: '1.0'
  hide: part
- id: snr
  label: SNR (dB)
  dtype: raw
  default: None
  hide: part
- id: thermal_noise
  label: Thermal noise
  dtype: real
  default: 2e-08
  hide: part
- id: block_symbols
  label: Block symbols (symbols)
  dtype: int
  default: '0'
  hide: part
- id: blocks
  label: Blocks
  dtype: int
  default: '1'
  hide: part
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
- ${ 0.0 <= threshold <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ snr is None or -100 <= snr <= 100 }
- ${ 0.0 <= thermal_noise <= 1e+30 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 1 <= blocks <= 1000000000000 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.SoundModel(
        devices=${devices},
        dimension=${dimension},
        scheme=${scheme},
        threshold=${threshold},
        fading_power=${fading_power},
        snr=${snr},
        thermal_noise=${thermal_noise},
        block_symbols=${block_symbols},
        blocks=${blocks},
        seed=${seed},
    )
  callbacks:
  - set_threshold(${threshold})
documentation: |-
  Draws the round's fading once, and puts it in the frame. The gradients pass unchanged.

  Later blocks use that channel, and this block's threshold, fading power and SNR in place of their own. A scheme that plans needs this block first, with the Channel Model's thermal noise.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output g: K·D gradient elements, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Threshold: A device is silent while its channel's |h|² is below this t times a reference: 1 in simulation, the devices' mean on a cabled bench, and its own mean on a free-running one. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the Rayleigh fading.
  SNR: Give any scheme the mean transmit power P for which P σh²/σw² is this. Without it, symbols are sent as the scheme makes them.
  Thermal noise: Variance σw² of the complex noise on each received symbol.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  Blocks: Number of coherence blocks in a round.
  Seed: Seed of everything random.
file_format: 1
