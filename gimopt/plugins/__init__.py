"""Plug-ins: the names that files can use, and the checks for authors."""
