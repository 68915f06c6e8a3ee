"""The data picker that all labs share."""
