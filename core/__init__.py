"""The science, the cache and the command line. Nothing here imports the page."""
