"""The scenarios lab."""
