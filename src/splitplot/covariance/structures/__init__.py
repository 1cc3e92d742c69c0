"""The structures that a formula can name. Each is one class, and `named.py` lists them."""
