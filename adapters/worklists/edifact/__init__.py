"""Bay plans (BAPLIE) and load or discharge orders (COPRAR), from their text to tasks."""
