"""What to do next: planning, dispatch, the journal and the runtime around them."""
