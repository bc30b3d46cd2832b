"""Cutting a sweep into chunks, computing them, and putting the result together."""
