"""Verifying, replaying, inspecting and reporting."""
