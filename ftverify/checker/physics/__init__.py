"""What each operation, fault and input error does, written from the language reference."""
