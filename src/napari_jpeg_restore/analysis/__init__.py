"""Verifying, inspecting and measuring."""
