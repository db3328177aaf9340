# Written by `make reference`: change the code, and run that again.
id: ota_scheme_energy
label: Energy Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
parameters:
- id: knowledge
  label: Knowledge
  dtype: string
  default: magnitude
  hide: none
  options:
  - magnitude
  - mean
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
  hide: none
value: ${ make_scheme('energy', knowledge=knowledge, repeats=repeats) }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('energy', knowledge=${knowledge}, repeats=${repeats})
documentation: |-
  An element g takes a pair of symbols, plus and minus. A device sends √|g| on one of them.

  Each symbol gets a random phase, so that the devices' energies add up on average. The base station forms (|y+|² − |y−|²) / (p K), and averages it over the repeats and antennas. The noise's mean energy is the same in both symbols, and cancels.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).

  Knowledge: What a device divides by: this round's |h|, or the root of its mean power, which needs no sounding.
  Repeats: Send each element on this many pairs, and average.
file_format: 1
