"""This package solves the master equation of a model of events whose `at` lines strike at random, or draw widely.

`outcomes` finds where a line leads from each state, by treating it as one step of a Markov chain. `lattice` lists the
states in a box and the flows between them, `propagator` moves a distribution on, and `solver` summarises it.
"""
