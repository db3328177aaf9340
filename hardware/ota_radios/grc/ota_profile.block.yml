# Written by `make reference`: change the code, and run that again.
id: ota_profile
label: Bench Profile
category: '[OTA-FL]/Radios'
flags:
- python
- show_id
parameters:
- id: name
  label: Name or file
  dtype: string
  default: four-usrps
  hide: none
- id: radios
  label: Radios
  dtype: enum
  default: real
  hide: none
  options:
  - real
  - emulated
  option_attributes:
    check:
    - .require_addresses()
    - ''
value: ${ load_profile(name) }
templates:
  imports: from ota_radios.profile import load_profile
  var_make: self.${id} = ${id} = load_profile(${name})${radios.check}
documentation: |-
  A variable that holds a checked profile: its air, radios, devices and channels.

  Name or file: A TOML file, or a shipped profile: see `ota-fl profile`.
  Radios: With real ones, a profile that still has placeholder addresses is refused.
file_format: 1
