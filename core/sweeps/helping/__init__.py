"""This package asks what would lower a population's risk: which small change, and how large a start or capacity."""
