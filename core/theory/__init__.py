"""Deterministic answers: the linear noise approximation, the master equation and what follows from them."""
