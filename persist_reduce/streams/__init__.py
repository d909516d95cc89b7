"""Operators for stream engines."""
