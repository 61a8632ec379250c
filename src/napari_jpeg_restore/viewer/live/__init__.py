"""Layers that show the ordinary decode at once, and fill in with restored tiles."""
