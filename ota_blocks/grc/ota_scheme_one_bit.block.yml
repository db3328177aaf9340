# Written by `make reference`: change the code, and run that again.
id: ota_scheme_one_bit
label: One-Bit Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
value: ${ make_scheme('one-bit') }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('one-bit')
documentation: |-
  Two signs make a symbol, u_s = (sign g_2s + j sign g_2s+1)/√2, and each device sends u / h.

  The estimate is ±1, by the signs of the sum's real and imaginary parts. That is the devices' majority for as long as the phase holds.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).
file_format: 1
