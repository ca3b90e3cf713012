"""This package reads models of steps: models in discrete time, whose lines are run in order once in each step.

`blocks` finds those lines between a heading such as "each year:" and "end", `parser` turns them into the `Program` that
every solver works from. `core.model.draws` lists the distributions from which a line may draw random numbers.
"""
