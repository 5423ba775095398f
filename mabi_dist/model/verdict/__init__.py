"""Which arm is better, by how much, and can we stop?"""
