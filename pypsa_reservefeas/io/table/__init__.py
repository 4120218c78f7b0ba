"""A table with a header, as histories and schedules share it: its layout, numbers, dates and clock."""
