"""What is to be done: tasks, their boxes and their ships."""
