"""The node programs: a ZeroMQ loop around a role, and the server that forks them."""
