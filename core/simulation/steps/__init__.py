"""This package simulates models of steps, which are stochastic models in discrete time, without approximation.

`instructions` turns a `Program` into a list of instructions, which the compiled `kernel` runs with the draws of
`core.simulation.distributions`. `reference` does the same plainly and slowly. `runs` is the simulator that the
rest of the program uses.
"""
