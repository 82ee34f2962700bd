"""Thin commands over the library, and the reading of users' files."""

from epiarc.cli.app import main

__all__ = ["main"]
