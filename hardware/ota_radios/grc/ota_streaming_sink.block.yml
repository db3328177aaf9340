# Written by `make reference`: change the code, and run that again.
id: ota_streaming_sink
label: Streaming Sink
category: '[OTA-FL]/Radios'
flags:
- python
parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
  hide: part
- id: radio
  label: Radio
  dtype: string
  default: tx0
  hide: none
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- id: async_msgs
  domain: message
templates:
  imports: from ota_radios.streaming import open_streaming_sink
  make: |-
    open_streaming_sink(
        profile=${profile},
        name=${radio},
    )
documentation: |-
  A Pluto or a HackRF in the place of a USRP sink. It streams zeros between the bursts, and radiates a carrier while the flowgraph runs. Before the start, a snippet must set the Device Source's `radio` to this block's `sender`.

  Input in: timed bursts from Shape Burst.
  Output async_msgs: what became of each burst, for Burst Reports.

  Profile: The ID of the Bench Profile block.
  Radio: The transmitting radio's name in the profile.
file_format: 1
