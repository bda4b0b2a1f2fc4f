"""One module a subcommand, each with `add_arguments(parser)` and `run(args) -> int`.

A module's docstring is the command's help, and ends with an example.
"""
