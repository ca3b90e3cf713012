"""This package derives a model's equations: first their formulas, and then the steps that lead to them."""
