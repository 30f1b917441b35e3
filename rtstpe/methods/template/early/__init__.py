"""Early estimates: the template fit on the part of an epoch that has been recorded so far."""
