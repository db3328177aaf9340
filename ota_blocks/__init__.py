"""The radio side of over-the-air federated learning: see ``docs/reference/architecture.md``.

A topic's file holds its equations, its options and its stages. Only ``blocks`` needs GNU Radio.
"""

__version__ = "0.3.0"
"""The release of ota-fl."""
