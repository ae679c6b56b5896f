"""A stage as flat arrays, read by Newton's importers, and the fields over them. Every engine starts here."""
