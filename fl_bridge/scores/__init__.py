"""How well a run did: its scores and errors, and their confidence intervals."""
