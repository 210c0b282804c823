"""Ground tracking: its timetable, its measurements, and the orbit determination filter."""
