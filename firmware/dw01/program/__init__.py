"""What the user's program calls on. Each module is loaded only when it is first used."""
