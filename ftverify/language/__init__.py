"""From .ft source to protocols."""
