"""This package does the algebra, with SymPy. Only the process that `core.derivation.process` starts imports it."""
