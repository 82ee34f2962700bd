"""Thin commands over the library, and the reading of users' files."""

from .app import main

__all__ = ["main"]
