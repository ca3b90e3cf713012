"""This package writes the steps of a derivation, in the model's own symbols."""
