"""The page: its layout, figures and callbacks."""
