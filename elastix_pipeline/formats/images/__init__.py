"""Image files. `formats.py` lists them."""
