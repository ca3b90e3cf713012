"""What a model is: its language, its events and the built-in catalogue."""
