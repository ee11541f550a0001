"""What the formats share: opening a file, tables, named arrays, angles and units."""
