"""The jaxcensor command."""
