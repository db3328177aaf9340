# Written by `make reference`: change the code, and run that again.
id: ota_base_station
label: Base Station
category: '[OTA-FL]/Radios'
flags:
- python
- show_id
parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
  hide: part
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5570
  hide: none
- id: retries
  label: Retries
  dtype: int
  default: '5'
  hide: none
value: ${ endpoint }
templates:
  imports: from ota_blocks.phy.base_station import BaseStation
  var_make: self.${id} = ${id} = BaseStation(${profile}.air, ${profile}.channels, ${endpoint}, ${retries})
documentation: |-
  A variable that the Sound, Uplink and Listen blocks share. It aligns the transmitters' clocks, measures their channels and judges each burst.

  Profile: The ID of the Bench Profile block.
  Endpoint: Where the base station listens for radios, on this machine.
  Retries: How many spoiled bursts one round may repeat.
file_format: 1
