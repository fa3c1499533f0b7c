"""Every read and write of a user's file goes through this package."""
