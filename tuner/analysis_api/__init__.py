"""The analyses as users call them. Each gets its runs, and has `output` word the result."""
