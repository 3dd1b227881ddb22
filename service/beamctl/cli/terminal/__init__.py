"""The live view: `view` holds what was heard, `layout` draws it, `screen` shows it."""
