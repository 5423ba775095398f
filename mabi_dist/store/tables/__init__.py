"""What is made of the stored files: the tables, their labels, SQL on them, and the status."""
