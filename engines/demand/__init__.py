"""From counted trips to the riders that cross each segment through the day."""
