# Written by `make reference`: change the code, and run that again.
id: ota_channel_rayleigh
label: Rayleigh Channel
category: '[OTA-FL]/Channels'
flags:
- python
- show_id
value: ${ make_channel('rayleigh') }
templates:
  imports: from ota_blocks.channels import make_channel
  var_make: self.${id} = ${id} = make_channel('rayleigh')
documentation: |-
  h ~ CN(0, 1), independent between devices and antennas, on one path.

  This block is a variable. Give its ID as the Channel of Sound Model.
file_format: 1
