"""What happens once, before any job starts."""
