"""The options of a run, and the flags that are made from options."""
