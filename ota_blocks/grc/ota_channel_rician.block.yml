# Written by `make reference`: change the code, and run that again.
id: ota_channel_rician
label: Rician Channel
category: '[OTA-FL]/Channels'
flags:
- python
- show_id
parameters:
- id: k_factor
  label: K factor
  dtype: real
  default: '4.0'
  hide: none
value: ${ make_channel('rician', k_factor=k_factor) }
templates:
  imports: from ota_blocks.channels import make_channel
  var_make: self.${id} = ${id} = make_channel('rician', k_factor=${k_factor})
documentation: |-
  h = (√κ exp(jθ) + CN(0, 1)) / √(κ + 1).

  The antennas are a line at half a wavelength. Each device has a fixed phase and direction, drawn from the seed, which give its θ at each antenna.

  This block is a variable. Give its ID as the Channel of Sound Model.

  K factor: The line of sight's power κ over that of the scatter, as a ratio.
file_format: 1
