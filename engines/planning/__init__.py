"""Timetables for a whole network, chosen together with its blocks."""
