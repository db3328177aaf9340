"""The commands, for Python. A radio host imports this too, so heavy imports are inside calls."""
