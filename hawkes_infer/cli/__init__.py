"""The `hawkes-infer` command: arguments in, tables out."""
