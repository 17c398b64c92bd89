"""`streamer compare`: trying enhancers on a sample of footage, and the page that shows how."""
