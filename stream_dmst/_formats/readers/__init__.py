"""The topology formats, a module each. `files.py` lists them."""
