"""The figures of the bundled sweeps, one module for each `[report] study`."""
