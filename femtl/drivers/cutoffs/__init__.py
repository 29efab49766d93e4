"""`cutoffs`: where higher modes begin, in closed guides, on open guides and on open lines."""
