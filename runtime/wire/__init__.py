"""Wire formats, and recognising them."""
