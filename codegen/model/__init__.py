"""The nouns that every later stage shares. NAME.json stores them, so their field names are a file format."""
