"""A track as the file has it to smooth pieces with their beats. `repair` calls the other modules in turn."""
