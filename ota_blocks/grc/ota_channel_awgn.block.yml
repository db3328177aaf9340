# Written by `make reference`: change the code, and run that again.
id: ota_channel_awgn
label: Awgn Channel
category: '[OTA-FL]/Channels'
flags:
- python
- show_id
value: ${ make_channel('awgn') }
templates:
  imports: from ota_blocks.channels import make_channel
  var_make: self.${id} = ${id} = make_channel('awgn')
documentation: |-
  h = 1 for every device and antenna. Only the noises and the path loss are left.

  This block is a variable. Give its ID as the Channel of Sound Model.
file_format: 1
