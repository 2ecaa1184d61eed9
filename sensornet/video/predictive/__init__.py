"""A small motion-compensated coder whose syntax elements can be Slepian-Wolf coded (Yang, 2008, §V.B-C)."""
