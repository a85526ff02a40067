"""Small tools that every package may use. Each module stands by itself."""
