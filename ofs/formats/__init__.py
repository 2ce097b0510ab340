"""Bytes to tables and values. Knows nothing of methane."""
