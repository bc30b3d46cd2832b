"""The ODE that is fitted day by day beside any model with the five compartments."""
