# Written by `make reference`: change the code, and run that again.
id: ota_scheme_blind
label: Blind Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
value: ${ make_scheme('blind') }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('blind')
documentation: |-
  Devices know nothing of the fading, which many antennas average out.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).
file_format: 1
