"""Events, their readers and the bundled data sets."""
