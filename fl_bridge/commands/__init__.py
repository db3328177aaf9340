"""The subcommands of ``ota-fl``: a docstring, ``add_arguments(parser)`` and ``main(arguments)``.

One that takes a scheme's options also has ``named_scheme(words)``.
Heavy imports go inside ``main``: ``--help`` must answer at once, also on a host without PyTorch.
"""
