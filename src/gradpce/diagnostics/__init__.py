"""Reasons to doubt a result, as typed findings. `messages` alone puts them into words."""

from gradpce.diagnostics.diagnostic import Diagnostic

__all__ = ["Diagnostic"]
