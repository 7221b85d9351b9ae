"""What changes when a plan follows an earlier one: the feed it starts from, and the feeds its counts were made on."""
