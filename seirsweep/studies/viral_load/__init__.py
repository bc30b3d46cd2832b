"""The five findings of the viral-load paper."""
