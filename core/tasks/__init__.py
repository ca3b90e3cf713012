"""The work behind each verb, which the command line and the package `demographic_noise` both call.

A task takes a scenario and its options, checks them, and returns columns or a report. It prints nothing, and tells its
warnings and its progress to a `Reporter`. A number may be given as the text that a user typed for it.
"""
