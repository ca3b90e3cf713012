"""This package holds what is needed to fit a model of steps, which is one in discrete time, to observed counts.

`likelihood` chooses among the methods, which are in `chain` (exact, for one count), `density` (exact, for one
continuous species) and `gaussian` (the Kalman filter). `times` checks that the counts are whole steps apart, `roles`
says what a parameter is used for, and `random_years` switches environmental noise off and on for a comparison.
`totals` refuses counts of a quantity that the model only derives.
"""
