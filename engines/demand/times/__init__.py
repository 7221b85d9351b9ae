"""From the times at which counted buses passed their stops to running times for the timetable."""
