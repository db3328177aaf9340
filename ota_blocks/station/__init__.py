"""A round on radios: the base station, its side channel to the radios, and its recorder."""
