"""Storing results: records, designs, tables and folders."""
