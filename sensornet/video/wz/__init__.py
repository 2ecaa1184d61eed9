"""The Wyner-Ziv frame coder: an encoder that sees one frame, and a decoder that brings side information."""
