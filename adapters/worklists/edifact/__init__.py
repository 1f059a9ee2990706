"""Bay plans (BAPLIE), orders (COPRAR) and stowage instructions (MOVINS), from text to tasks."""
