"""What the timer interrupt runs beside the rules, and what it reads and writes. No allocation."""
