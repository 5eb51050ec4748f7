"""Measurements for docs/cluster.md."""
