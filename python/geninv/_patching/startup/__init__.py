"""What runs as Python starts. This folder goes on PYTHONPATH, and so to worker processes too."""
