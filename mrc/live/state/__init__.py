"""What a state folder holds: the journal, the managed balances, and the files that are made from them."""
