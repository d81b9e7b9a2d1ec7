"""What every other part uses: errors, options, results, files and the request to stop."""
