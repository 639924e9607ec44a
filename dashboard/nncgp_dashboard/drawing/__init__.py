"""What every view draws with: colors, Datashader, coastlines and maps."""
