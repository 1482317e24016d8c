"""The wrapper: from a spec and a dataset to mapped points. It knows no feature."""
