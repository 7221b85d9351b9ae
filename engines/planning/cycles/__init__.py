"""Planning by cycle: each route is planned whole, with the buses that run it, and the network chooses among plans."""
