"""Results -> text and pages for people."""
