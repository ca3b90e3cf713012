"""Fitting a model to counts from the field."""

from functools import partial

from core.moved import old_attribute

__getattr__ = partial(old_attribute, __name__)
