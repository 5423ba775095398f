"""Figures, and the one-page report that holds them."""
