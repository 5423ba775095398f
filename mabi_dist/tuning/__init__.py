"""The search for a policy's numbers, and an honest measurement of what it gained."""
