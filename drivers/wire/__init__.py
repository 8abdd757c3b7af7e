"""What every serial driver shares: the port, deadlines and retries."""
