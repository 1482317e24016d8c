"""An image in, an image out: filters, pyramids, the foreground and apertures."""
