"""The public functions that join the layers: they read, simulate, analyse and write."""
