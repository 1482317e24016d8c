"""The contest's other recipes, as their authors describe them."""
