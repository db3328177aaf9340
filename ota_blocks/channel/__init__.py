"""The simulated air, and what devices know of it.

K is the number of devices, D of gradient elements, and S of symbols in a round.
CN(0, σ²) has the variance σ²/2 in each of its real and imaginary parts.
"""
