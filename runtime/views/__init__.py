"""Figures, the report and the scope. Internal."""
