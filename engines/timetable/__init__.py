"""Timetables for one line: the methods of Ceder (2011), and the exact one."""
