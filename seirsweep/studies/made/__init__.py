"""MADE and the city: Hirose 2013."""
