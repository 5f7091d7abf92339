"""The built-in public data: US contacts, ages and attitudes, and other countries' contacts."""
