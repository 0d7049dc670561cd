"""What is open and what is selected, and the threads that serve them."""
