"""Deterministic answers: the linear noise approximation, the master equation and what follows from them."""

from functools import partial

from core.moved import old_attribute

__getattr__ = partial(old_attribute, __name__)
