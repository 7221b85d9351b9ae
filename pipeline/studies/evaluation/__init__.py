"""`evenload evaluate`: scores a release or a feed on counts, beside another."""
