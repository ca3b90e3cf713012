"""Counts from the field: reading them, and fitting a model to them."""
