"""The release's number. It is in no digest of code, so an upgrade alone repeats no work."""

__version__ = "0.2.0"
# What reports and stored files say of their origin.
WRITTEN_BY = f"gradpce {__version__}"
