"""`unrolled`: rounds of messages that set the powers and sub-bands of any number of links."""
