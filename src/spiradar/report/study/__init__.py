"""The report of a study: what it holds, and its tables, figures and page."""
