"""Isolation, the app and manual tracing, against usage and the delay of tests."""
