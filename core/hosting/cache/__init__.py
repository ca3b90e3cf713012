"""Results kept between requests. A fault here may cost time, and nothing else."""

from functools import partial

from core.moved import old_attribute

__getattr__ = partial(old_attribute, __name__)
