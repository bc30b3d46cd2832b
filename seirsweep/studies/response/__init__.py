"""Levels of government response: Pan, Su, Yan and Zhang 2022."""
