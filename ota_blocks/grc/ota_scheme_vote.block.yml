# Written by `make reference`: change the code, and run that again.
id: ota_scheme_vote
label: Vote Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
parameters:
- id: knowledge
  label: Knowledge
  dtype: string
  default: mean
  hide: none
  options:
  - magnitude
  - mean
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
  hide: none
- id: abstain_below
  label: Abstain below
  dtype: real
  default: '0.0'
  hide: none
value: ${ make_scheme('vote', knowledge=knowledge, repeats=repeats, abstain_below=abstain_below) }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('vote', knowledge=${knowledge}, repeats=${repeats}, abstain_below=${abstain_below})
documentation: |-
  Devices send the signs of their elements as the scheme energy would, at unit mean power.

  The estimate is ±1, by the symbol of the pair that holds more energy. Votes add up with random phases, so K+ votes beat K− with a probability of about K+ / (K+ + K−), and not always.

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).

  Knowledge: What a device divides by: this round's |h|, or the root of its mean power, which needs no sounding.
  Repeats: Send each element on this many pairs, and average.
  Abstain below: A device casts no vote on an element whose size is below this τ.
file_format: 1
