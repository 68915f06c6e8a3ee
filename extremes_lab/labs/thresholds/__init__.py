"""The thresholds lab."""
