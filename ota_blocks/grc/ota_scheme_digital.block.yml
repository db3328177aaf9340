# Written by `make reference`: change the code, and run that again.
id: ota_scheme_digital
label: Digital Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
parameters:
- id: bits
  label: Bits
  dtype: int
  default: '4'
  hide: none
value: ${ make_scheme('digital', bits=bits) }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('digital', bits=${bits})
documentation: |-
  Devices send quantised values one after another. This is a model at capacity, not a modem.

  A device rounds each |g| at random to one of 2^(b−1) levels from 0 to its largest |g|, so that it is right on average. The base station averages over the devices that it heard.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).

  Bits: Bits b for each element, the sign included.
file_format: 1
