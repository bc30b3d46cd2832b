"""Results as labelled netCDF files and xarray datasets, with their provenance."""
