"""Multiple descriptions of quantized transform coefficients."""
