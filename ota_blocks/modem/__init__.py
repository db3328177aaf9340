"""Samples: what radios need around the symbols. `docs/physical-layer.md` describes a burst."""
