"""Reads the files that the commands are given. A file that can't be used raises one line that says why."""
