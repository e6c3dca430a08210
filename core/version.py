"""The release's number. A test keeps `metadata.txt` in step."""

VERSION = "0.1.0"
