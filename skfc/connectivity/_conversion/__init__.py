"""Networks to and from tables and the containers of other libraries."""
