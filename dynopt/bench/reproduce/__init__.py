"""Run the papers' tables, and set what is measured beside what is published."""
