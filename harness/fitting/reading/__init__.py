"""From a user's file to arrays."""
