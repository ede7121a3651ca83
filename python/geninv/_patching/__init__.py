"""Routes other libraries' calls to geninv."""
