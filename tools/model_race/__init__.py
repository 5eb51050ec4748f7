"""Races curve_fit and minimize_sum against their peers."""
