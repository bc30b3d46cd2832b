"""Datasets in, figures and tables of numbers out."""
