"""The variogram lab."""
