"""What the formats share: opening a file, tables, named arrays, units and limits of size."""
