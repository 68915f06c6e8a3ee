"""Station tables: from bytes to a record."""
