"""Between files and engines: schedules, counts and settings as the engines' problems, and results as tables."""
