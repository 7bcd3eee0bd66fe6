"""One file a format; the only place where conventions are converted."""
