"""What radios need around the symbols. `docs/reference/physical-layer.md` describes a burst."""
