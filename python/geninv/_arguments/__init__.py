"""Converts and checks each kind of argument. `geninv._inputs` puts a call's arguments together."""
