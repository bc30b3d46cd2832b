"""Isolation wards: Omae et al. 2021."""
