# Written by `make reference`: change the code, and run that again.
id: ota_scheme_beamforming
label: Beamforming Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
parameters:
- id: max_mse
  label: Max MSE
  dtype: real
  default: '0.0'
  hide: none
value: ${ make_scheme('beamforming', max_mse=max_mse) }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('beamforming', max_mse=${max_mse})
documentation: |-
  The base station combines its antennas, and each device inverts the gain that results.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).

  Max MSE: Drop devices until the sum's MSE is at most this, for symbols of unit power; 0 keeps all.
file_format: 1
