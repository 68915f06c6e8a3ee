"""The storms lab."""
