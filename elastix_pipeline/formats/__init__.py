"""Files in and out. Each foreign format has one module, and the rest of the package knows none of them."""
