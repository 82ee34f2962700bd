"""From dated reports to counts on the calendar: repeats, running totals, periods and faults."""
