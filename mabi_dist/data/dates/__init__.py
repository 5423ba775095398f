"""From the times in a file to rounds that follow the calendar."""
