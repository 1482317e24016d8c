"""Point files. `formats.py` lists them."""
