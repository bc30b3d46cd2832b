"""The COCOA contact app: Omae et al. 2020."""
