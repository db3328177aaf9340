"""Imported once by the process that a sweep's points are forked from, so that each starts warm."""

import gc

import numba

import fl_bridge.compute.choose
import fl_bridge.compute.fast
import fl_bridge.studies.worker
import fl_bridge.training.results  # noqa: F401

# Numba loads its compiler at the first call, even that of a cached kernel.
numba.njit(lambda: None)()
# A fork's garbage collector would visit, and so copy, all that is loaded by now.
gc.freeze()
