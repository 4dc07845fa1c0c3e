"""The configuration: its schema as dataclasses, and the YAML loader."""
