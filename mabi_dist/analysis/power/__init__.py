"""Power: how often each policy ends in the right verdict, by the size of the true lift."""
