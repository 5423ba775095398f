"""The one-page report of a store or a live experiment: its templates, and every sentence."""
