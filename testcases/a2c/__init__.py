"""Cases for the Lillie Systems A2C-TRI."""
