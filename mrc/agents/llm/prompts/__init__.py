"""What a model is shown: briefings and charts, masked or not."""
