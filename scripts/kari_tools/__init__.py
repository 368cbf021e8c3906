"""The Python behind the scripts: figures, plots, and performance studies."""
