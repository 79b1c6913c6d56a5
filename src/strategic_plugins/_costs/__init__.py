"""The built-in norms, transforms and uncertainty sets."""
