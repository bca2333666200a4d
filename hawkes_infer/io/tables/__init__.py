"""From a file of any known kind to a table of text and numbers."""
