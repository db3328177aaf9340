# Written by `make reference`: change the code, and run that again.
id: ota_scheme_gbma
label: Gbma Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
value: ${ make_scheme('gbma') }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('gbma')
documentation: |-
  Devices cancel only their channels' phases, so a fade costs no power, and none is silent.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).
file_format: 1
