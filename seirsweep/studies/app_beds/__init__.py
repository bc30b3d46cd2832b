"""The contact app against isolation beds, which Omae et al. 2020 left for later."""
