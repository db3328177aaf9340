# Written by `make reference`: change the code, and run that again.
id: ota_scheme_power_control
label: Power-Control Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
value: ${ make_scheme('power-control') }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('power-control')
documentation: |-
  Weak devices send at full power, and strong ones invert their channels. None is silent.

  The estimate is biased towards 0, and towards devices with strong channels or small values.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).
file_format: 1
