"""A figure is described once, as a `Plot`, and then drawn for the page, a file or Python.

Matplotlib takes about a third of a second to lay out and save one figure, and a page has dozens.
So the page and its files come from a layout of our own, and only a figure that is handed to the
user is made of Matplotlib's axes.
"""
