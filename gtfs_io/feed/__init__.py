"""Reading a GTFS feed: its files, calls, day types, terminals and transfers."""
