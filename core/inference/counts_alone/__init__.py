"""This package judges a population's risk from its counts alone, with no model of its births and deaths.

It is the count-based analysis of Dennis, Munholland and Scott (1991) and of Morris and Doak (2002). The logarithm of
the size is taken to wander as a Brownian motion, which gains the mean μ and the variance σ² in each unit of time.

`trend` estimates those two, `risk` turns them into the chance of falling to a level, and `assumptions` looks for signs
that the counts do not behave so. `analysis` does all three, for the page and the `fit` command.
"""
