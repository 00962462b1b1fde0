"""Program -> files. The only user of Jinja2."""
