"""Binary Slepian-Wolf coding with irregular LDPC codes."""
