"""What is built on runs, a folder each. `api/features.py` lists them, and the core imports none."""
