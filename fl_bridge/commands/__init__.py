"""The subcommands of ``ota-fl``: a docstring, ``add_arguments(parser)`` and ``main(arguments)``.

One that takes the options of a scheme and a channel also has ``named_code(words)``.
Heavy imports go inside ``main``: ``--help`` must answer at once, also on a host without PyTorch.
"""
