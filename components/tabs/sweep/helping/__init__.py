"""These panels answer "What would help?". A switch on the Sweep tab shows them in place of the sweep's own."""
