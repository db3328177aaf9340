"""What is different when the transmitters share no clock: only timing and power can be held."""
