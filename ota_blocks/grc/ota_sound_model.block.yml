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
  hide: ${ 'part' if snr == None else 'none' }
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
- id: channel
  label: Channel
  dtype: raw
  default: None
  hide: ${ 'part' if channel == None else 'none' }
- id: power_rule
  label: Power rule
  dtype: string
  default: mean
  hide: part
  options:
  - mean
  - budget
- id: power_limit
  label: Power limit
  dtype: real
  default: '0.0'
  hide: part
- id: path_loss
  label: Path loss (dB)
  dtype: raw
  default: None
  hide: part
- id: spread
  label: Spread (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if spread == None else 'none' }
- id: cell_radius
  label: Cell radius (m)
  dtype: raw
  default: None
  hide: ${ 'part' if cell_radius == None else 'none' }
- id: path_loss_exponent
  label: Path loss exponent
  dtype: real
  default: '3.0'
  hide: part
- id: shadowing
  label: Shadowing (dB)
  dtype: real
  default: '0.0'
  hide: part
- id: doppler
  label: Doppler (cycles/round)
  dtype: raw
  default: None
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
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
- id: timing_offset
  label: Timing offset (samples)
  dtype: raw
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
- ${ snr is None or -100 <= snr <= 200 }
- ${ 0.0 <= thermal_noise <= 1e+30 }
- ${ 0 <= block_symbols <= 1000000000000 }
- ${ 1 <= blocks <= 1000000000000 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ power_rule in ('mean', 'budget') }
- ${ 0.0 <= power_limit <= 1e+30 }
- ${ spread is None or 0 <= spread <= 250 }
- ${ cell_radius is None or 1.0 <= cell_radius <= 100000.0 }
- ${ 0 <= path_loss_exponent <= 5 }
- ${ 0 <= shadowing <= 20 }
- ${ doppler is None or 0 <= doppler <= 1000 }
- ${ 1 <= antennas <= 1024 }
- ${ subcarriers is None or 2 <= subcarriers <= 65536 }
- ${ 0 <= cyclic_prefix <= 100000 }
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
        channel=${channel},
        power_rule=${power_rule},
        power_limit=${power_limit},
        path_loss=${path_loss},
        spread=${spread},
        cell_radius=${cell_radius},
        path_loss_exponent=${path_loss_exponent},
        shadowing=${shadowing},
        doppler=${doppler},
        antennas=${antennas},
        subcarriers=${subcarriers},
        cyclic_prefix=${cyclic_prefix},
        timing_offset=${timing_offset},
    )
  callbacks:
  - set_threshold(${threshold})
  - set_snr(${snr})
  - set_spread(${spread})
documentation: |-
  Draws the round's channel once, and puts it in the frame. The gradients pass unchanged.

  Later blocks use that channel, and this block's threshold, fading power, SNR and power limit in place of their own. A scheme that plans, and any channel but the paper's, needs this block first, with the Channel Model's thermal noise. Give Channel Model and Receive its antennas too.

  Each round, for K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise:
  Input g: K·D gradient elements, device after device.
  Output g: K·D gradient elements, device after device.

  Devices: Number of devices K.
  Dimension: Number of gradient elements D.
  Scheme: The scheme, such as a scheme's block in GRC; by default the paper's.
  Threshold: A device is silent while its channel's |h|² is below this t times its own mean gain, in simulation without fading_power. On a cabled bench the devices' mean counts instead. It can change while the flowgraph runs.
  Fading power: Mean power σh² of the fading: a factor on the |h|² of any channel.
  SNR: Give any scheme the transmit power P for which P σh²/σw² is this, at 0 dB of path loss. Without it, symbols are sent as the scheme makes them. It can change while the flowgraph runs.
  Thermal noise: Variance σw² of the complex noise on each received symbol.
  Block symbols: Length of a coherence block, each with its own fading and phase start; 0 for one block.
  Blocks: Number of coherence blocks in a round.
  Seed: Seed of everything random.
  Channel: The channel, such as a channel's block in GRC or a trace's path; by default the paper's.
  Power rule: Whether the P of snr is the mean power over the devices and the fading, or a budget that limits every device's mean |x|² in every round.
  Power limit: Largest |x|² of a sent symbol, held by one common scale; 0 for no limit.
  Path loss: Each device's loss, as a list such as 0,10,20; or one number for all.
  Spread: Give the devices losses in even steps from 0 up to this. It can change while the flowgraph runs.
  Cell radius: Place the devices at random on a disc of this radius, with 0 dB of loss at 1 m.
  Path loss exponent: The α of a cell's mean gain r^−α.
  Shadowing: Standard deviation of a cell's log-normal shadowing.
  Doppler: The largest Doppler shift, which correlates the fading over the rounds. Without it, each round fades anew.
  Antennas: Number of antennas N at the base station.
  Subcarriers: Send by OFDM on this many subcarriers. Phase noise and offsets then count by the sample.
  Cyclic prefix: Length of OFDM's cyclic prefix.
  Timing offset: How late each device is, as a list; or one number, up to which that is drawn from the seed.
file_format: 1
