"""The admin's pages about partners."""
