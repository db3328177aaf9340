# Written by `make reference`: change the code, and run that again.
id: ota_estimate
label: Estimate
category: '[OTA-FL]/Base Station'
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
- id: resync
  label: Resync (symbols)
  dtype: int
  default: '0'
  hide: part
- id: block_symbols
  label: Block symbols (symbols)
  dtype: int
  default: '0'
  hide: part
- id: estimator
  label: Estimator
  dtype: string
  default: practical
  hide: none
  options:
  - practical
  - unbiased
  - weighted
inputs:
- label: y
  domain: stream
  dtype: complex
outputs:
- label: mean
  domain: stream
  dtype: float
asserts:
- ${ 1 <= devices <= 1000000 }
- ${ 1 <= dimension <= 100000000 }
- ${ 0.0 <= phase_noise <= 100 }
- ${ 0.0 <= threshold <= 1e+30 }
- ${ 1e-20 <= fading_power <= 1e+20 }
- ${ 0 <= resync <= 1000000000000 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ estimator in ('practical', 'unbiased', 'weighted') }
templates:
  imports: from ota_blocks import blocks as ota
  make: |-
    ota.Estimate(
        devices=${devices},
        dimension=${dimension},
        phase_noise=${phase_noise},
        threshold=${threshold},
        fading_power=${fading_power},
        resync=${resync},
        block_symbols=${block_symbols},
        estimator=${estimator},
    )
  callbacks:
  - set_phase_noise(${phase_noise})
  - set_threshold(${threshold})
documentation: |-
  Forms a_s y_s / K and splits it into real pairs. This is Receive for the scheme coherent.

  With p = exp(−t/σh²) and c_s = exp(−s σe²/2), a_s is 1/p (practical), 1/(p c_s) (unbiased) or c_s / (p mean(c²)) (weighted). Where the base station has measured the channels, p is the share of devices that were active. After Carry it is the share heard at all.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input y: S received symbols, antenna after antenna.
  Output mean: the D elements of the estimate.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Phase noise: Variance σe² of each device's phase step from symbol to symbol: a number, or none, low (0.0005) or high (0.02). It can change while the flowgraph runs.
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  Resync: Measure the channels again after every so many symbols; 0 for never.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  Estimator: How the base station scales each symbol. Phase noise shrinks the late ones: practical leaves that, unbiased undoes it, and weighted favours the early ones.
file_format: 1
