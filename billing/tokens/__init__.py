"""Tokens by which programs call the API."""
