"""GF(q) LDPC codes: fields, the channel, labels, and matrices as files."""
