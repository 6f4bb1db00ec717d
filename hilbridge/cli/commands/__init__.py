"""One module per command, each with a function `command`.

Every module here is imported for `--help`, so each keeps its heavy imports inside the function.
"""
