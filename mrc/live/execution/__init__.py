"""From a decision to fills, within the managed balances and the guards."""
