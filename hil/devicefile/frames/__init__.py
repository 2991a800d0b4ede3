"""Device files for a vendor's own protocol, as templates of bytes or of text."""
