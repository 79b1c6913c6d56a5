"""The built-in uncertainty sets."""
