"""The client libraries, as an application uses them."""
