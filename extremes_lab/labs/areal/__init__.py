"""The areal lab."""
