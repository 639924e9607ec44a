"""What happens behind the page: threads, the queue of runs, folders and downloads."""
