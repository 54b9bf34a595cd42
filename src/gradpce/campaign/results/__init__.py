"""From the store to tables, answers and reports."""
