"""The ZMQ side channel between the base station and its radios, on one host or several.

A message is one set of the bridge's fields. Radios connect, so either side may start first.
`docs/reference/physical-layer.md` lists the messages.
"""
