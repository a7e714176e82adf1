"""A user's file as a log. Each family of files has a folder; `importer.py` picks the reader."""
