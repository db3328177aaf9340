"""Which elements a round sends, and in which order. This composes with any scheme."""
