# Written by `make reference`: change the code, and run that again.
id: ota_scheme_coherent
label: Coherent Scheme
category: '[OTA-FL]/Schemes'
flags:
- python
- show_id
parameters:
- id: estimator
  label: Estimator
  dtype: string
  default: practical
  hide: none
  options:
  - practical
  - unbiased
  - weighted
value: ${ make_scheme('coherent', estimator=estimator) }
templates:
  imports: from ota_blocks.schemes import make_scheme
  var_make: self.${id} = ${id} = make_scheme('coherent', estimator=${estimator})
documentation: |-
  Two elements make a symbol, u_s = g_2s + j g_2s+1, and each device sends u / h.

  The base station forms a_s y_s / K and splits it into pairs. With p = exp(−t/σh²) and c_s = exp(−s σe²/2), a_s is 1/p (practical), 1/(p c_s) (unbiased) or c_s / (p mean(c²)) (weighted).

  This block is a variable. Give its ID as the Scheme of every block that has one, and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).

  Estimator: How the base station scales each symbol. Phase noise shrinks the late ones: practical leaves that, unbiased undoes it, and weighted favours the early ones.
file_format: 1
