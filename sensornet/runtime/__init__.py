"""Running a scenario: the coordinator, the node side, and the processes and sockets between them."""
