"""The framework's wrappers around a separator's masker. `separators.py` assembles them."""
