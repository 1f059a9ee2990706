"""Who holds which road, and what each vehicle is told."""
