"""The moves that people can make, whatever model they face."""
