"""`unrolled`: rounds of messages that set the powers of any number of links on one band."""
