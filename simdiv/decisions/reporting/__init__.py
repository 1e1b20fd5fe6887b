"""A decision as people read it: in a terminal, in a spreadsheet, or in its record."""
