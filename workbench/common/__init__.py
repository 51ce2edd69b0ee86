"""What every layer uses: errors, input checks, array helpers and display."""
