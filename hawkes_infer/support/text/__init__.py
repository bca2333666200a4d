"""Plain text and HTML for people to read."""

from hawkes_infer.support.text.plain import Text as Text  # where earlier releases' pickles look
