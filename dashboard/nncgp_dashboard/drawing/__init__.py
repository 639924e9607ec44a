"""What every view draws with: colors, text as HTML, figures and maps."""
