# Written by `make reference`: change the code, and run that again.
id: ota_channel_room
label: Room Channel
category: '[OTA-FL]/Channels'
flags:
- python
- show_id
parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: '20000000.0'
  hide: none
value: ${ make_channel('room', sample_rate=sample_rate) }
templates:
  imports: from ota_blocks.channels import make_channel
  var_make: self.${id} = ${id} = make_channel('room', sample_rate=${sample_rate})
documentation: |-
  An office, with 18 echoes over 390 ns. Each device and antenna has its own.

  With a Doppler shift f, the correlation falls as exp(−2π f t / 3), and not as Jakes'.

  This block is a variable. Give its ID as the Channel of Sound Model.

  Sample rate: The OFDM sample rate, which turns the delays into samples.
file_format: 1
