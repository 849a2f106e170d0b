"""A suite's results as JSON, JUnit XML and HTML."""
