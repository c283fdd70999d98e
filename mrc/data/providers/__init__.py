"""The outside services that `mrc data fetch` reads."""
