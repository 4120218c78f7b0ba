"""The work of each command: read the input, call the library, and hand on the results."""
