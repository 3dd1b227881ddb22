"""A run's result as text, JUnit XML, an HTML page and a picture."""
